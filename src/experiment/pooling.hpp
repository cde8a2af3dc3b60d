#pragma once

#include <span>
#include <vector>

#include "srbridge/experiment/result.hpp"

namespace srbridge {

// The levels at which a quantile function is kept: the reported ones, and a grid that is finest in the tails.
std::vector<double> quantile_levels(const std::vector<double>& reported);

// What one sample of all the paths would have given, judged anew. The samples must be independent, of one
// horizon, and alike in shape. `reported` are the probabilities of their quantiles.
HorizonResult pool(std::span<const HorizonResult* const> samples, const std::vector<double>& reported);

}  // namespace srbridge
