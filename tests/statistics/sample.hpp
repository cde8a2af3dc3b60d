#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "srbridge/statistics/weights.hpp"

namespace srbridge {

// Standard normal draws, weighted so that they stand for a normal law with mean `tilt`. The mean weight is 1.
struct TiltedSample {
  TiltedSample(int paths, double tilt, std::uint64_t seed) {
    std::mt19937_64 engine(seed);
    std::normal_distribution<double> normal;
    for (int i = 0; i < paths; ++i) {
      x.push_back(normal(engine));
      y.push_back(normal(engine));
      log_weights.push_back(tilt * x.back() - tilt * tilt / 2);
    }
  }

  int blocks() const { return static_cast<int>(blocks_for(std::ssize(x))); }
  int paths_in(int block) const { return std::min<int>(kLanes, std::ssize(x) - block * kLanes); }

  // Unused lanes hold NaN, which must not matter.
  DoubleRow row(const std::vector<double>& values, int block) const {
    DoubleRow result;
    result.fill(std::nan(""));
    std::copy_n(values.begin() + block * kLanes, paths_in(block), result.begin());
    return result;
  }
  BlockWeights weights(int block, double reference = 0) const {
    return {row(log_weights, block), paths_in(block), reference};
  }

  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> log_weights;
};

inline double normal_cdf(double x) { return std::erfc(-x / std::sqrt(2.0)) / 2; }

}  // namespace srbridge
