# Script: writes VERSION, COMPILER and the commit of SOURCE_DIR to OUTPUT, unless it holds them already.
cmake_minimum_required(VERSION 3.22)

set(commit "unknown")
find_program(GIT_PROGRAM git)
# Without this test, a copy unpacked inside another repository would report that one's commit.
if(GIT_PROGRAM AND EXISTS "${SOURCE_DIR}/.git")
  set(git "${GIT_PROGRAM}" --no-optional-locks -C "${SOURCE_DIR}")
  execute_process(COMMAND ${git} rev-parse --short=12 HEAD
    RESULT_VARIABLE status OUTPUT_VARIABLE head OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(status EQUAL 0)
    set(commit "${head}")
    execute_process(COMMAND ${git} status --porcelain -- src include cmake CMakeLists.txt
      OUTPUT_VARIABLE changes ERROR_QUIET)
    if(NOT changes STREQUAL "")
      string(APPEND commit "-modified")
    endif()
  endif()
endif()

file(CONFIGURE OUTPUT "${OUTPUT}" @ONLY CONTENT [[
#include "store/generated.hpp"

const char* const srbridge::generated::kVersion = "@VERSION@";
const char* const srbridge::generated::kCommit = "@commit@";
const char* const srbridge::generated::kCompiler = "@COMPILER@";
]])
