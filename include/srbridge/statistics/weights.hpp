#pragma once

#include <cstdint>
#include <span>

#include "srbridge/simd/block.hpp"
#include "srbridge/statistics/tally.hpp"

namespace srbridge {

// No log weight may exceed the reference by more than this.
inline constexpr double kLargestLogWeight = 14;

// The weights of one block, worked out once for all accumulators.
struct BlockWeights {
  // Only the first `path_count` lanes count. A log weight that is not finite marks a lost path. Throws
  // std::invalid_argument for one above reference + kLargestLogWeight.
  BlockWeights(const DoubleRow& log_weights, int path_count, double reference);

  DoubleRow log_weight{};  // Less the reference; -infinity in lost and unused lanes.
  DoubleRow weight{};      // Its exponential.
  DoubleRow alive{};       // 1, or 0 in lost and unused lanes.
  int paths = 0;
  int lost = 0;
};

// Here and in the other accumulators, weighted results are NaN if the root mean square weight is below 1e-6
// of the reference, where fixed point no longer resolves them.
struct WeightSummary {
  std::int64_t paths = 0;  // Lost ones included: they have weight 0.
  std::int64_t lost = 0;
  Estimate log_mean;  // With the reference added back; -infinity if every path was lost.
  double ess_fraction = 0;
  double pareto_k = 0;       // See pareto_shape.
  double largest_share = 0;  // Of the total weight, held by one path.
};

class WeightAccumulator : public Accumulator {
 public:
  // Keeps the `kept` largest log weights for the Pareto fit.
  explicit WeightAccumulator(int kept = 4096);
  void add(const BlockWeights& block);
  WeightSummary summary(double reference) const;
};

// The shape k of a generalised Pareto law fitted to the largest min(N / 5, 3 sqrt N) of N = `paths` weights,
// or to as many as are given (Zhang and Stephens, with the weak prior of Pareto smoothed importance
// sampling). The variance is finite for k < 1/2, and estimates are of no use above about 0.7.
// NaN if fewer than five weights make up the tail (N < 25); -1, the shape of a uniform law, if the tail is
// flat to 1%.
double pareto_shape(std::span<const double> descending_log_weights, std::int64_t paths);

}  // namespace srbridge
