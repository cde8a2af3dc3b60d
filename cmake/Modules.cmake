# Contraction is off so that a result never depends on what the optimiser chose to fuse. Eigen's own
# threading is off because it would make sums depend on the number of threads.
set(SRBRIDGE_COMPILE_OPTIONS -Wall -Wextra -ffp-contract=off -fno-math-errno -DEIGEN_DONT_PARALLELIZE)

# Skylake does not cache the decoded form of a jump that crosses 32 bytes, which slows tight loops at random.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries SRBRIDGE_CAN_ALIGN_JUMPS)

# srbridge_module(NAME [USES folder...] [PRIVATE library...]) builds src/NAME as srbridge_NAME.
function(srbridge_module name)
  cmake_parse_arguments(ARG "" "" "USES;PRIVATE" ${ARGN})
  list(TRANSFORM ARG_USES PREPEND srbridge_)
  # Users of the installed libraries need not have those that are only headers.
  list(TRANSFORM ARG_PRIVATE REPLACE "^(Eigen3::.*|Boost::headers|nlohmann_json::.*|srbridge_random123|srbridge_xbyak)$"
                                     "$<BUILD_INTERFACE:\\1>")
  set_property(GLOBAL APPEND PROPERTY SRBRIDGE_MODULES srbridge_${name})
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${name}/*.cpp)
  if(NOT sources)
    add_library(srbridge_${name} INTERFACE)
    target_include_directories(srbridge_${name} INTERFACE ${PROJECT_SOURCE_DIR}/include)
    target_link_libraries(srbridge_${name} INTERFACE ${ARG_USES})
    return()
  endif()
  add_library(srbridge_${name} STATIC ${sources})
  foreach(source ${sources})
    file(STRINGS ${source} includes_itself REGEX HWY_TARGET_INCLUDE)
    if(includes_itself)
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    endif()
  endforeach()
  target_include_directories(srbridge_${name}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_compile_options(srbridge_${name} PRIVATE ${SRBRIDGE_COMPILE_OPTIONS})
  target_link_libraries(srbridge_${name} PUBLIC ${ARG_USES} PRIVATE ${ARG_PRIVATE})
endfunction()
