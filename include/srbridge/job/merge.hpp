#pragma once

#include <filesystem>
#include <vector>

#include "srbridge/experiment/result.hpp"
#include "srbridge/support/reporter.hpp"

namespace srbridge {

inline constexpr int kMostMergedFolders = 4096;

// Pools results of one problem, each a folder or its bridges.h5, and writes bridges.h5 and summary.json.
// Their order does not matter. For one rank. Throws InputError if they do not match or share random numbers.
Result merge_into(const std::vector<std::filesystem::path>& sources, const OutputSettings& output,
                  Reporter& reporter);

}  // namespace srbridge
