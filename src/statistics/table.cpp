#include "srbridge/statistics/table.hpp"

#include <stdexcept>

#include "statistics/block_sums.hpp"

namespace srbridge {
namespace {

// Histograms are uniform in u / (|u| + kKnee), where u is the standardised value.
constexpr int kBins = 384;
constexpr double kKnee = 2;

double bin_position(double u) { return kBins / 2.0 * (1 + u / (std::abs(u) + kKnee)); }

double value_at_position(double position) {
  const double x = position / (kBins / 2.0) - 1;
  return kKnee * x / (1 - std::abs(x));
}

enum Count { kAlive, kClamped, kCounts };
enum Moment { kU, kWU, kW2U, kW2U2, kMoments };

// Where things are in the tally.
//   sums:   the weights; for each cell its moments; for each pair of quantities at one time, sum u v and
//           sum w u v; the weighted histograms.
//   counts: Count; the unweighted histograms.
//   maxima: for each cell, the largest value and minus the least.
class Slots {
 public:
  explicit Slots(const TableLayout& layout)
      : times_(layout.times), quantities_(layout.quantities), pairs_(quantities_ * (quantities_ + 1) / 2) {}

  std::size_t cells() const { return times_ * quantities_; }
  std::size_t cell(std::size_t time, std::size_t quantity) const {
    if (time >= times_ || quantity >= quantities_) throw std::out_of_range("no such time or quantity");
    return time * quantities_ + quantity;
  }
  static std::size_t moments(std::size_t cell) { return WeightSums::kSlots + cell * kMoments; }
  // For second <= first.
  std::size_t products(std::size_t time, std::size_t first, std::size_t second) const {
    return moments(cells()) + 2 * (time * pairs_ + first * (first + 1) / 2 + second);
  }
  std::size_t weighted_bins(std::size_t cell) const { return products(times_, 0, 0) + cell * kBins; }
  static std::size_t bins(std::size_t cell) { return kCounts + cell * kBins; }

 private:
  std::size_t times_;
  std::size_t quantities_;
  std::size_t pairs_;
};

// What a block needs for every cell.
struct Lanes {
  explicit Lanes(const BlockWeights& block) : weights(block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      scaled_square[lane] = kSquareScale * block.weight[lane] * block.weight[lane];
      exact_weight[lane].add(block.weight[lane]);
      if (block.alive[lane] != 0) living[count++] = lane;
    }
  }

  // Fills dead lanes from a living one, so that loops need no mask.
  DoubleRow patched(const DoubleRow& row) const {
    DoubleRow result;
    result.fill(row[living[0]]);
    for (int i = 0; i < count; ++i) result[living[i]] = row[living[i]];
    return result;
  }

  DoubleRow scaled_square{};
  std::array<ExactSum, kLanes> exact_weight;
  std::array<int, kLanes> living{};
  int count = 0;
  const BlockWeights& weights;
};

// Returns how many living lanes had to be moved.
int clamp_wild_values(DoubleRow& u, const Lanes& lanes) {
  constexpr double kLimit = TableAccumulator::kLargestDeviation;
  if (lane_dot(u, u) <= kLimit * kLimit) return 0;
  int clamped = 0;
  for (int lane = 0; lane < kLanes; ++lane) {
    if (std::abs(u[lane]) <= kLimit) continue;
    u[lane] = u[lane] < 0 ? -kLimit : kLimit;
    clamped += static_cast<int>(lanes.weights.alive[lane]);
  }
  return clamped;
}

void widen_range(double* maxima, const DoubleRow& values) {
  double high = maxima[0];
  double low = -maxima[1];
  for (const double value : values) {
    high = std::max(high, value);
    low = std::min(low, value);
  }
  // A zero always gets the same sign, whichever came first.
  maxima[0] = high + 0.0;
  maxima[1] = 0.0 - low;
}

void add_moments(ExactSum* moments, const DoubleRow& u, const Lanes& lanes) {
  moments[kU].add(lane_dot(lanes.weights.alive, u));
  moments[kWU].add(lane_dot(lanes.weights.weight, u));
  moments[kW2U].add(lane_dot(lanes.scaled_square, u));
  moments[kW2U2].add(lane_dot(lanes.scaled_square, lane_product(u, u)));
}

void add_to_histograms(ExactSum* weighted, std::int64_t* counts, const DoubleRow& u, const Lanes& lanes) {
  std::array<int, kLanes> bins;
  for (int lane = 0; lane < kLanes; ++lane) bins[lane] = static_cast<int>(bin_position(u[lane]));
  for (int i = 0; i < lanes.count; ++i) {
    const int lane = lanes.living[i];
    weighted[bins[lane]] += lanes.exact_weight[lane];
    ++counts[bins[lane]];
  }
}

// Unweighted paths have weight 1.
WeightSums total_weight(const Tally& tally, Weighting weighting) {
  if (weighting == Weighting::weighted)
    return WeightSums::read_total(tally.sums.data(), tally.counts[kAlive]);
  const double alive = tally.counts[kAlive] > 0 ? static_cast<double>(tally.counts[kAlive]) : kNaN;
  return {alive, alive};
}

}  // namespace

TableAccumulator::TableAccumulator(TableLayout layout) : layout_(std::move(layout)) {
  const Slots slots(layout_);
  if (layout_.times < 0 || layout_.quantities < 0 || layout_.centres.size() != slots.cells() ||
      layout_.scales.size() != slots.cells()) {
    throw std::invalid_argument("a table needs one centre and one scale for each time and quantity");
  }
  if (!std::ranges::all_of(layout_.centres, [](double x) { return std::isfinite(x); }) ||
      !std::ranges::all_of(layout_.scales, [](double x) { return x == 0 || (x > 0 && std::isnormal(x)); })) {
    throw std::invalid_argument("centres and scales must be finite, and scales not negative");
  }
  standardised_.resize(layout_.quantities);
  tally_.sums.resize(slots.weighted_bins(slots.cells()));
  tally_.counts.resize(Slots::bins(slots.cells()));
  tally_.maxima.assign(2 * slots.cells(), -kInfinity);
}

void TableAccumulator::add(std::span<const DoubleRow> rows, const BlockWeights& block) {
  const Slots slots(layout_);
  if (rows.size() != slots.cells()) throw std::invalid_argument("the rows do not fit the table");
  const Lanes lanes(block);
  if (lanes.count == 0) return;
  tally_.counts[kAlive] += lanes.count;
  WeightSums::add(tally_.sums.data(), block, block.alive);
  for (int time = 0; time < layout_.times; ++time) {
    for (int quantity = 0; quantity < layout_.quantities; ++quantity) {
      const std::size_t cell = slots.cell(time, quantity);
      DoubleRow u = lanes.count == kLanes ? rows[cell] : lanes.patched(rows[cell]);
      widen_range(&tally_.maxima[2 * cell], u);
      const double centre = layout_.centres[cell];
      const double factor = layout_.scales[cell] > 0 ? 1 / layout_.scales[cell] : 0;
      for (double& value : u) value = (value - centre) * factor;
      tally_.counts[kClamped] += clamp_wild_values(u, lanes);
      standardised_[quantity] = u;

      add_moments(&tally_.sums[Slots::moments(cell)], u, lanes);
      add_to_histograms(&tally_.sums[slots.weighted_bins(cell)], &tally_.counts[Slots::bins(cell)], u, lanes);
      const DoubleRow plain = lane_product(u, block.alive);
      const DoubleRow weighted = lane_product(u, block.weight);
      for (int other = 0; other <= quantity; ++other) {
        ExactSum* products = &tally_.sums[slots.products(time, quantity, other)];
        products[0].add(lane_dot(plain, standardised_[other]));
        products[1].add(lane_dot(weighted, standardised_[other]));
      }
    }
  }
}

Estimate TableAccumulator::mean(int time, int quantity, Weighting weighting) const {
  const Slots slots(layout_);
  const std::size_t cell = slots.cell(time, quantity);
  const ExactSum* moments = &tally_.sums[Slots::moments(cell)];
  const WeightSums total = total_weight(tally_, weighting);
  const Estimate u = weighting == Weighting::weighted
                         ? ratio_estimate(total, moments[kWU].value(), moments[kW2U].value() / kSquareScale,
                                          moments[kW2U2].value() / kSquareScale)
                         : ratio_estimate(total, moments[kU].value(), moments[kU].value(),
                                          tally_.sums[slots.products(time, quantity, quantity)].value());
  return {layout_.centres[cell] + layout_.scales[cell] * u.value, layout_.scales[cell] * u.standard_error};
}

double TableAccumulator::covariance(int time, int first, int second, Weighting weighting) const {
  const Slots slots(layout_);
  const std::size_t a = slots.cell(time, first);
  const std::size_t b = slots.cell(time, second);
  const bool weighted = weighting == Weighting::weighted;
  const double total = total_weight(tally_, weighting).sum;
  const auto average = [&](std::size_t slot) { return tally_.sums[slot].value() / total; };
  const Moment moment = weighted ? kWU : kU;
  const double value =
      average(slots.products(time, std::max(first, second), std::min(first, second)) + (weighted ? 1 : 0)) -
      average(Slots::moments(a) + moment) * average(Slots::moments(b) + moment);
  return layout_.scales[a] * layout_.scales[b] * (first == second ? std::max(value, 0.0) : value);
}

double TableAccumulator::standard_deviation(int time, int quantity, Weighting weighting) const {
  return std::sqrt(covariance(time, quantity, quantity, weighting));
}

double TableAccumulator::quantile(int time, int quantity, double probability, Weighting weighting) const {
  if (!(probability >= 0 && probability <= 1)) throw std::invalid_argument("a probability lies in [0, 1]");
  const Slots slots(layout_);
  const std::size_t cell = slots.cell(time, quantity);
  if (std::isnan(total_weight(tally_, weighting).sum)) return kNaN;
  const double centre = layout_.centres[cell];
  const double scale = layout_.scales[cell];
  if (scale == 0) return centre;
  const double least = 0.0 - tally_.maxima[2 * cell + 1];
  const double most = tally_.maxima[2 * cell];
  if (least > most) return kNaN;

  std::array<double, kBins + 1> below{};
  for (int bin = 0; bin < kBins; ++bin) {
    below[bin + 1] = below[bin] + (weighting == Weighting::weighted
                                       ? tally_.sums[slots.weighted_bins(cell) + bin].value()
                                       : static_cast<double>(tally_.counts[Slots::bins(cell) + bin]));
  }
  const double target = probability * below.back();
  int bin = 0;
  while (below[bin + 1] < target || below[bin + 1] == 0) ++bin;

  // The outermost bins are filled only as far as the extreme values, which matters at a sharp edge.
  const auto position_of = [&](double value) {
    return bin_position(std::clamp((value - centre) / scale, -kLargestDeviation, kLargestDeviation));
  };
  const double position =
      std::lerp(std::max<double>(bin, position_of(least)), std::min<double>(bin + 1, position_of(most)),
                (target - below[bin]) / (below[bin + 1] - below[bin]));
  return std::clamp(centre + scale * value_at_position(position), least, most);
}

std::int64_t TableAccumulator::clamped() const { return tally_.counts[kClamped]; }

}  // namespace srbridge
