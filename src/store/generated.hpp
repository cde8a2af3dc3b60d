#pragma once

#include <span>

// Defined in sources that the build writes: see cmake/Generated.cmake.

namespace srbridge::generated {

extern const char* const kVersion;
extern const char* const kCommit;
extern const char* const kCompiler;

struct EmbeddedFile {
  const char* name;
  const char* text;
};

// The Python package in src/plot.
std::span<const EmbeddedFile> plot_package();

}  // namespace srbridge::generated
