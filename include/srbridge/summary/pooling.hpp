#pragma once

#include <span>
#include <vector>

#include "srbridge/summary/horizon_result.hpp"

namespace srbridge {

// The levels at which a quantile function is kept: the reported ones, and a grid that is finest in the tails.
std::vector<double> quantile_levels(const std::vector<double>& reported);

// What one sample of all the paths would have given. The samples must be independent, of one
// horizon, and alike in shape. `reported` are the probabilities of their quantiles.
HorizonResult pool(std::span<const HorizonResult* const> samples, const std::vector<double>& reported);
// Adds a concern if the runs in a pooled result scatter by more than their errors allow.
void judge_agreement(HorizonResult& result);

}  // namespace srbridge
