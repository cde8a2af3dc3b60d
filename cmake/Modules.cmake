# Contraction is off so that a result never depends on what the optimiser chose to fuse. Eigen's own
# threading is off because it would make sums depend on the number of threads.
set(SRBRIDGE_COMPILE_OPTIONS -Wall -Wextra -ffp-contract=off -fno-math-errno -DEIGEN_DONT_PARALLELIZE)
# Or position-independent code could not inline calls within a file.
list(APPEND SRBRIDGE_COMPILE_OPTIONS -fno-semantic-interposition)

# Skylake does not cache the decoded form of a jump that crosses 32 bytes, which slows tight loops at random.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries SRBRIDGE_CAN_ALIGN_JUMPS)

# srbridge_module(NAME [COLD] [USES folder...] [PRIVATE library...]) builds src/NAME as srbridge::NAME.
# A COLD folder has no loop over paths, so it is optimised less and compiles sooner.
function(srbridge_module name)
  cmake_parse_arguments(ARG "COLD" "" "USES;PRIVATE" ${ARGN})
  list(TRANSFORM ARG_USES PREPEND srbridge-)
  # Users of the installed libraries need not have those that are only headers.
  list(TRANSFORM ARG_PRIVATE REPLACE "^(Eigen3::.*|Boost::headers|nlohmann_json::.*|srbridge_random123|srbridge_xbyak)$"
                                     "$<BUILD_INTERFACE:\\1>")
  set(target srbridge-${name})
  set_property(GLOBAL APPEND PROPERTY SRBRIDGE_MODULES ${target})
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${name}/*.cpp)
  add_library(${target} STATIC ${sources})
  add_library(srbridge::${name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME srbridge_${name} EXPORT_NAME ${name})
  foreach(source ${sources})
    file(STRINGS ${source} includes_itself REGEX HWY_TARGET_INCLUDE)
    if(includes_itself)
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    endif()
  endforeach()
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_compile_options(${target} PRIVATE ${SRBRIDGE_COMPILE_OPTIONS})
  if(ARG_COLD)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  target_link_libraries(${target} PUBLIC ${ARG_USES} PRIVATE ${ARG_PRIVATE})
endfunction()
