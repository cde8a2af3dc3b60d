#include "srbridge/statistics/proportions.hpp"

#include <stdexcept>

#include "statistics/block_sums.hpp"

namespace srbridge {
namespace {

// Both accumulators keep the number of paths, the weights of all of them, then those of each event.
Tally tally_for(std::size_t events) {
  Tally tally;
  tally.sums.resize(WeightSums::kSlots * (events + 1));
  tally.counts.resize(1);
  return tally;
}

void add_total(Tally& tally, const BlockWeights& block) {
  tally.counts[0] += block.paths;
  WeightSums::add(tally.sums.data(), block, block.alive);
}

template <class Predicate>
void add_event(Tally& tally, std::size_t event, const BlockWeights& block, Predicate holds_in_lane) {
  DoubleRow chosen{};
  for (int lane = 0; lane < block.paths; ++lane) chosen[lane] = holds_in_lane(lane) ? 1 : 0;
  WeightSums::add(&tally.sums[WeightSums::kSlots * (event + 1)], block, chosen);
}

std::vector<Estimate> proportions(const Tally& tally) {
  const WeightSums total = WeightSums::read_total(tally.sums.data(), tally.counts[0]);
  std::vector<Estimate> result;
  for (std::size_t slot = WeightSums::kSlots; slot < tally.sums.size(); slot += WeightSums::kSlots) {
    const WeightSums event = WeightSums::read(&tally.sums[slot]);
    result.push_back(ratio_estimate(total, event.sum, event.squares, event.squares));
  }
  return result;
}

}  // namespace

ShareAccumulator::ShareAccumulator(int categories) {
  if (categories < 0) throw std::invalid_argument("a negative number of categories");
  tally_ = tally_for(categories);
}

void ShareAccumulator::add(std::span<const int> categories, const BlockWeights& block) {
  if (std::ssize(categories) < block.paths) throw std::invalid_argument("each path needs a category");
  const std::int64_t count = std::ssize(tally_.sums) / WeightSums::kSlots - 1;
  std::array<int, kLanes> present{};
  auto end = present.begin();
  for (int lane = 0; lane < block.paths; ++lane) {
    if (block.alive[lane] == 0) continue;
    if (categories[lane] < 0 || categories[lane] >= count) throw std::out_of_range("no such category");
    if (std::find(present.begin(), end, categories[lane]) == end) *end++ = categories[lane];
  }
  add_total(tally_, block);
  for (const int category : std::span(present.begin(), end)) {
    add_event(tally_, category, block, [&](int lane) { return categories[lane] == category; });
  }
}

std::vector<Estimate> ShareAccumulator::shares() const { return proportions(tally_); }

TailAccumulator::TailAccumulator(std::vector<double> thresholds) : thresholds_(std::move(thresholds)) {
  tally_ = tally_for(thresholds_.size());
}

void TailAccumulator::add(const DoubleRow& values, const BlockWeights& block) {
  add_total(tally_, block);
  double largest = -kInfinity;
  for (const double value : values) largest = value > largest ? value : largest;
  for (std::size_t i = 0; i < thresholds_.size(); ++i) {
    if (largest <= thresholds_[i]) continue;
    add_event(tally_, i, block, [&](int lane) { return values[lane] > thresholds_[i]; });
  }
}

std::vector<Estimate> TailAccumulator::probabilities() const { return proportions(tally_); }

}  // namespace srbridge
