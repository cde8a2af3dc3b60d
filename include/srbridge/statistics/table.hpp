#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "srbridge/statistics/weights.hpp"

namespace srbridge {

// Unweighted statistics treat alike all the paths that were not lost.
enum class Weighting { weighted, unweighted };

struct TableLayout {
  int times = 0;
  int quantities = 0;
  // [time][quantity]: roughly the mean and the standard deviation, as from a pilot run. A scale of 0 declares
  // that the quantity always equals its centre.
  std::vector<double> centres;
  std::vector<double> scales;
};

// Moments and quantiles of several quantities at several times. Results are NaN if no path has weight.
// It takes about 6 kB for each time and quantity, and up to 10^12 paths.
class TableAccumulator : public Accumulator {
 public:
  // Values further than this many scales from their centre are moved in to that distance, and counted.
  static constexpr double kLargestDeviation = 1024;

  explicit TableAccumulator(TableLayout layout);
  const TableLayout& layout() const { return layout_; }

  // `rows` is [time][quantity]. Lost and unused lanes may hold anything.
  void add(std::span<const DoubleRow> rows, const BlockWeights& block);

  // The standard error is that of a ratio estimator, by the delta method.
  Estimate mean(int time, int quantity, Weighting weighting = Weighting::weighted) const;
  // Of the sample itself: there is no n - 1.
  double covariance(int time, int first, int second, Weighting weighting = Weighting::weighted) const;
  double standard_deviation(int time, int quantity, Weighting weighting = Weighting::weighted) const;
  // From a histogram: good to 0.01 scales in the bulk, and never outside the range of the values seen.
  double quantile(int time, int quantity, double probability,
                  Weighting weighting = Weighting::weighted) const;
  std::vector<double> quantiles(int time, int quantity, std::span<const double> probabilities,
                                Weighting weighting) const;
  // How many values were past kLargestDeviation, or NaN. Unless it is 0, moments understate the spread.
  std::int64_t clamped() const;

 private:
  TableLayout layout_;
  // For one time: the standardised quantities, followed by the terms of their sums; and their bins.
  std::vector<DoubleRow> scratch_;
  std::vector<Row<std::int32_t>> bins_;
};

}  // namespace srbridge
