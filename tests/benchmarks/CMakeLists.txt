# Built only on request: cmake --build build --target kernel_benchmarks
find_package(benchmark QUIET)
if(benchmark_FOUND)
  add_executable(kernel_benchmarks EXCLUDE_FROM_ALL kernels.cpp)
  target_compile_options(kernel_benchmarks PRIVATE ${SRBRIDGE_COMPILE_OPTIONS})
  target_link_libraries(kernel_benchmarks PRIVATE srbridge_network benchmark::benchmark)
endif()
