"""CMake's search for the dependencies, against packages that stand in for other versions."""

import subprocess
from pathlib import Path

import pytest

DEPENDENCIES = Path(__file__).resolve().parents[2] / "cmake" / "Dependencies.cmake"

# Like Eigen's own, the stand-in refuses a request for another major version. Nothing else is searched for.
PROJECT = """
cmake_minimum_required(VERSION 3.22)
project(probe LANGUAGES NONE)
include(CMakePackageConfigHelpers)
set(Eigen3_DIR ${CMAKE_BINARY_DIR}/eigen CACHE PATH "")
file(WRITE ${Eigen3_DIR}/Eigen3Config.cmake "add_library(Eigen3::Eigen INTERFACE IMPORTED)")
write_basic_package_version_file(${Eigen3_DIR}/Eigen3ConfigVersion.cmake VERSION ${OFFERED}
                                 COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
macro(find_package name)
  if(${name} STREQUAL Eigen3)
    _find_package(${ARGV})
  endif()
endmacro()
set(RANDOM123_INCLUDE_DIR ${CMAKE_BINARY_DIR})
include(${DEPENDENCIES})
message(STATUS "Took Eigen ${Eigen3_VERSION}")
"""


@pytest.mark.parametrize(
    ("version", "outcome"),
    [("3.4.0", "Took Eigen 3.4.0"), ("5.0.0", "Took Eigen 5.0.0"), ("3.3.9", "Eigen 3.4 or later is needed")],
)
def test_eigen_is_accepted_from_3_4_on(version, outcome, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    options = (f"-DOFFERED={version}", f"-DDEPENDENCIES={DEPENDENCIES}")
    done = subprocess.run(
        ["cmake", "-S", tmp_path, "-B", tmp_path / "build", *options],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert outcome in done.stdout + done.stderr
    assert (done.returncode == 0) == outcome.startswith("Took"), done.stderr
