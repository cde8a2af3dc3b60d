#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "srbridge/statistics/weights.hpp"

namespace srbridge {

inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Sums with squared weights are kept times this, so that a block of the largest weights and the largest
// deviations, 16 e^28 1024^2, still fits an ExactSum.
inline constexpr double kSquareScale = 0x1p-14;

// The sums of w and w^2 over some of the paths.
struct WeightSums {
  static constexpr int kSlots = 2;

  // Over the lanes where `chosen` is 1 rather than 0.
  static void add(ExactSum* slots, const BlockWeights& block, const DoubleRow& chosen) {
    WeightSums sums;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double weight = block.weight[lane] * chosen[lane];
      sums.sum += weight;
      sums.squares += weight * weight;
    }
    slots[0].add(sums.sum);
    slots[1].add(kSquareScale * sums.squares);
  }
  static WeightSums read(const ExactSum* slots) {
    return {slots[0].value(), slots[1].value() / kSquareScale};
  }
  // The same over all the paths: NaN where the weights are too small for fixed point to resolve.
  static WeightSums read_total(const ExactSum* slots, std::int64_t paths) {
    const WeightSums total = read(slots);
    return total.squares > 1e-12 * static_cast<double>(paths) ? total : WeightSums{kNaN, kNaN};
  }

  double sum = 0;
  double squares = 0;
};

// The mean m = sum w u / sum w, with the delta method's variance sum w^2 (u - m)^2 / (sum w)^2.
inline Estimate ratio_estimate(const WeightSums& total, double w_u, double w2_u, double w2_u2) {
  const double mean = w_u / total.sum;
  const double scatter = w2_u2 - 2 * mean * w2_u + mean * mean * total.squares;
  return {mean, std::sqrt(std::max(scatter, 0.0)) / total.sum};
}

}  // namespace srbridge
