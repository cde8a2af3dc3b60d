#pragma once

#include <functional>

#include "inference/guide.hpp"

namespace srbridge::filtering {

// Kalman's filter on the linearised model of a segment. For each of its rows: the log density given the rows
// before, the share of that which other windings of an angle would add, and each reading's standardised
// residual. `settle` sets the guide to a window, and says whether it could.
std::vector<double> predict(Guide& guide, const Segment& segment,
                            const std::function<bool(const Window&)>& settle);

}  // namespace srbridge::filtering
