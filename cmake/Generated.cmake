# srbridge_add_generated_sources(TARGET) adds the sources that define src/store/generated.hpp.
function(srbridge_add_generated_sources target)
  set(scripts ${CMAKE_CURRENT_FUNCTION_LIST_DIR})

  # Runs at every build, but touches its file only when the commit has changed.
  set(stamp ${PROJECT_BINARY_DIR}/generated/provenance.cpp)
  add_custom_target(srbridge_provenance
    COMMAND ${CMAKE_COMMAND} -DSOURCE_DIR=${PROJECT_SOURCE_DIR} -DOUTPUT=${stamp} -DVERSION=${PROJECT_VERSION}
            "-DCOMPILER=${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}" -P ${scripts}/Provenance.cmake
    BYPRODUCTS ${stamp}
    COMMENT "Checking the commit"
    VERBATIM)
  add_dependencies(${target} srbridge_provenance)

  set(package ${PROJECT_BINARY_DIR}/generated/plot_package.cpp)
  file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/plot/*.py)
  add_custom_command(OUTPUT ${package}
    COMMAND ${CMAKE_COMMAND} "-DFILES=${modules}" -DOUTPUT=${package} -P ${scripts}/EmbedPlotPackage.cmake
    DEPENDS ${modules} ${scripts}/EmbedPlotPackage.cmake
    COMMENT "Embedding the plotting package"
    VERBATIM)

  # Or each commit would recompile the whole library.
  set_source_files_properties(${stamp} ${package} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_sources(${target} PRIVATE ${stamp} ${package})
endfunction()
