#include "srbridge/statistics/weights.hpp"

#include <stdexcept>

#include "statistics/block_sums.hpp"

namespace srbridge {
namespace {

enum Count { kPaths, kLost, kWeightCounts };

constexpr int kShortestTail = 5;
// A tail whose log weights all lie within this is harmless, whatever its shape.
constexpr double kFlatTail = 0.01;

// Zhang and Stephens (2009): the posterior mean of theta = -k / sigma on a grid, with k profiled out.
double fit_shape(const std::vector<double>& ascending) {
  const auto n = static_cast<double>(ascending.size());
  const auto shape_at = [&](double theta) {
    double sum = 0;
    for (const double x : ascending) sum += std::log1p(-theta * x);
    return sum / n;
  };
  const double quartile = ascending[(ascending.size() + 2) / 4 - 1];
  const int grid = 30 + static_cast<int>(std::sqrt(n));
  std::vector<double> thetas;
  std::vector<double> log_likelihoods;
  for (int j = 0; j < grid; ++j) {
    const double theta = 1 / ascending.back() + (1 - std::sqrt(grid / (j + 0.5))) / (3 * quartile);
    if (theta == 0) continue;
    const double shape = shape_at(theta);
    thetas.push_back(theta);
    log_likelihoods.push_back(n * (std::log(-theta / shape) - shape - 1));
  }
  const double best = std::ranges::max(log_likelihoods);
  double mass = 0;
  double moment = 0;
  for (std::size_t j = 0; j < thetas.size(); ++j) {
    const double posterior = std::exp(log_likelihoods[j] - best);
    mass += posterior;
    moment += posterior * thetas[j];
  }
  // The prior counts as ten observations of k = 1/2.
  return (n * shape_at(moment / mass) + 5) / (n + 10);
}

}  // namespace

BlockWeights::BlockWeights(const DoubleRow& log_weights, int path_count, double reference)
    : paths(path_count) {
  if (paths < 0 || paths > kLanes) throw std::invalid_argument("a block has from 0 to 16 paths");
  log_weight.fill(-kInfinity);
  for (int lane = 0; lane < paths; ++lane) {
    if (!std::isfinite(log_weights[lane])) {
      ++lost;
      continue;
    }
    // Adding 0 turns -0 into 0; the two would otherwise sort in the order of their arrival.
    log_weight[lane] = log_weights[lane] - reference + 0.0;
    // The margin is for the rounding of a caller's reference + kLargestLogWeight.
    if (!(log_weight[lane] <= kLargestLogWeight + 0.01)) {
      throw std::invalid_argument("a log weight is too far above its reference");
    }
    weight[lane] = std::exp(log_weight[lane]);
    alive[lane] = 1;
  }
}

WeightAccumulator::WeightAccumulator(int kept) {
  if (kept < 1) throw std::invalid_argument("at least one weight must be kept");
  tally_.sums.resize(WeightSums::kSlots);
  tally_.counts.resize(kWeightCounts);
  tally_.largest.assign(kept, -kInfinity);
}

void WeightAccumulator::add(const BlockWeights& block) {
  tally_.counts[kPaths] += block.paths;
  tally_.counts[kLost] += block.lost;
  WeightSums::add(tally_.sums.data(), block, block.alive);
  std::vector<double>& largest = tally_.largest;
  for (const double value : block.log_weight) {
    if (value <= largest.back()) continue;
    const auto place = std::ranges::upper_bound(largest, value, std::greater<>());
    std::move_backward(place, largest.end() - 1, largest.end());
    *place = value;
  }
}

WeightSummary WeightAccumulator::summary(double reference) const {
  WeightSummary result;
  result.paths = tally_.counts[kPaths];
  result.lost = tally_.counts[kLost];
  result.pareto_k = pareto_shape(tally_.largest, result.paths);
  const WeightSums total = WeightSums::read_total(tally_.sums.data(), result.paths);
  result.largest_share = std::exp(tally_.largest.front()) / total.sum;
  if (result.lost == result.paths) {
    result.log_mean = {-kInfinity, kNaN};
    return result;
  }
  const auto n = static_cast<double>(result.paths);
  result.ess_fraction = std::min(total.sum * total.sum / (n * total.squares), 1.0);
  result.log_mean = {reference + std::log(total.sum / n),
                     n > 1 ? std::sqrt((1 / result.ess_fraction - 1) / (n - 1)) : kNaN};
  return result;
}

double pareto_shape(std::span<const double> descending_log_weights, std::int64_t paths) {
  const std::int64_t finite =
      std::ranges::count_if(descending_log_weights, [](double x) { return std::isfinite(x); });
  // The weight just below the tail is its threshold.
  const std::int64_t length =
      std::min({paths / 5, static_cast<std::int64_t>(3 * std::sqrt(static_cast<double>(paths))), finite - 1});
  if (length < kShortestTail) return kNaN;
  const double top = descending_log_weights.front();
  const double threshold = descending_log_weights[length];
  if (top - threshold < kFlatTail) return -1;
  std::vector<double> excesses;
  for (std::int64_t i = length - 1; i >= 0; --i) {
    const double value = descending_log_weights[i];
    if (value == threshold) continue;
    // The floor keeps weights that underflow, so that a very wide tail still reads as a heavy one.
    excesses.push_back(std::max(-std::exp(value - top) * std::expm1(threshold - value), 1e-250));
  }
  return std::ssize(excesses) < kShortestTail ? kNaN : fit_shape(excesses);
}

}  // namespace srbridge
