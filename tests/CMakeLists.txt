find_package(GTest REQUIRED)

# One program a folder: tests/NAME/*.cpp tests src/NAME. A folder with its own main.cpp keeps it.
foreach(name support simd random parallel symbolic geometry network sde score bridge training statistics io
             experiment)
  file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${name}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(${name}_test ${sources})
  target_include_directories(${name}_test PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_options(${name}_test PRIVATE ${SRBRIDGE_COMPILE_OPTIONS} -O1)
  target_compile_definitions(${name}_test PRIVATE SRBRIDGE_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  target_link_libraries(${name}_test PRIVATE srbridge_${name} GTest::gtest_main GTest::gmock Eigen3::Eigen
                                             fmt::fmt srbridge_random123)
  add_test(NAME ${name} COMMAND ${name}_test)
endforeach()

add_subdirectory(benchmarks)
