#pragma once

#include <fmt/format.h>

#include "srbridge/job/figures.hpp"
#include "srbridge/job/result_folder.hpp"

namespace srbridge {

// All that the folder of a run can hold.
inline ResultFolder::Contents run_contents() {
  ResultFolder::Contents contents;
  for (const std::filesystem::path folder : {kBaselineFolder, ""}) {
    for (const char* name : {kModelFile, kBridgesFile, kSummaryFile})
      contents.results.push_back(folder / name);
  }
  for (const char* figure : kFigureNames) {
    for (const char* format : {"png", "pdf"})
      contents.derived.emplace_back(fmt::format("figures/{}.{}", figure, format));
  }
  contents.derived.emplace_back(kTimingsFile);
  return contents;
}

}  // namespace srbridge
