#pragma once

#include "srbridge/experiment/result.hpp"
#include "srbridge/support/reporter.hpp"

namespace srbridge {

struct MergeInput {
  std::string name;  // For messages.
  Result result;
};

// Joins the horizons of some results of one problem, and pools the samples of each. Throws InputError if they
// do not match or share random numbers.
Result merge_results(const std::vector<MergeInput>& inputs, Reporter& reporter);

}  // namespace srbridge
