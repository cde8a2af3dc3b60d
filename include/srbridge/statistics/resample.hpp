#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace srbridge {

// `count` ascending indices, each drawn in proportion to its weight to within one, given `uniform` in [0, 1).
// A log weight that is not finite is never drawn; if all are so, the result is empty.
std::vector<std::int64_t> systematic_resample(std::span<const double> log_weights, std::int64_t count,
                                              double uniform);

}  // namespace srbridge
