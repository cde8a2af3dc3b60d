# Built only on request: cmake --build build --target kernel_benchmarks
find_package(benchmark QUIET)
if(benchmark_FOUND)
  add_executable(kernel_benchmarks EXCLUDE_FROM_ALL kernels.cpp)
  target_compile_options(kernel_benchmarks PRIVATE ${SRBRIDGE_COMPILE_OPTIONS})
  target_link_libraries(kernel_benchmarks PRIVATE srbridge::network srbridge::catalogue benchmark::benchmark)
endif()

# Built by peers/run.sh.
add_executable(peer_reference EXCLUDE_FROM_ALL peers/reference.cpp)
target_compile_options(peer_reference PRIVATE ${SRBRIDGE_COMPILE_OPTIONS})
target_include_directories(peer_reference PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(peer_reference PRIVATE srbridge::store Eigen3::Eigen nlohmann_json::nlohmann_json)
