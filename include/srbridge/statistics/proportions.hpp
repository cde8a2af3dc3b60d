#pragma once

#include <span>
#include <vector>

#include "srbridge/statistics/weights.hpp"

namespace srbridge {

// The weighted share of the paths in each category, such as the geodesic that they follow.
class ShareAccumulator : public Accumulator {
 public:
  explicit ShareAccumulator(int categories);
  // One category a lane, from 0. Lost and unused lanes may hold anything.
  void add(std::span<const int> categories, const BlockWeights& block);
  std::vector<Estimate> shares() const;
};

// Weighted tail probabilities P(value > threshold).
class TailAccumulator : public Accumulator {
 public:
  // The thresholds may be in any order.
  explicit TailAccumulator(std::vector<double> thresholds);
  const std::vector<double>& thresholds() const { return thresholds_; }
  void add(const DoubleRow& values, const BlockWeights& block);
  // One for each threshold. Where no path is beyond it, both the value and its standard error are 0.
  std::vector<Estimate> probabilities() const;

 private:
  std::vector<double> thresholds_;
};

}  // namespace srbridge
