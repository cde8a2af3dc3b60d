#include "srbridge/statistics/table.hpp"

#include <stdexcept>

#include "statistics/block_sums.hpp"
#include "statistics/table_slots.hpp"

namespace srbridge {
namespace {

using namespace table;

double bin_position(double u) { return kBins / 2.0 * (1 + u / (std::abs(u) + kKnee)); }

double value_at_position(double position) {
  const double x = position / (kBins / 2.0) - 1;
  return kKnee * x / (1 - std::abs(x));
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
  scratch_.resize(layout_.quantities * (1 + kMoments + layout_.quantities) + 1);
  bins_.resize(layout_.quantities);
  tally_.sums.resize(slots.bins(slots.cells()));
  tally_.counts.resize(kCounts);
  tally_.maxima.assign(2 * slots.cells(), -kInfinity);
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
  return quantiles(time, quantity, {&probability, 1}, weighting)[0];
}

std::vector<double> TableAccumulator::quantiles(int time, int quantity, std::span<const double> probabilities,
                                                Weighting weighting) const {
  if (!std::ranges::all_of(probabilities, [](double p) { return p >= 0 && p <= 1; }))
    throw std::invalid_argument("a probability lies in [0, 1]");
  const Slots slots(layout_);
  const std::size_t cell = slots.cell(time, quantity);
  std::vector<double> values(probabilities.size(), kNaN);
  if (std::isnan(total_weight(tally_, weighting).sum)) return values;
  const double centre = layout_.centres[cell];
  const double scale = layout_.scales[cell];
  if (scale == 0) return std::vector(values.size(), centre);
  const double least = 0.0 - tally_.maxima[2 * cell + 1];
  const double most = tally_.maxima[2 * cell];
  if (least > most) return values;

  std::array<double, kBins + 1> below{};
  for (int bin = 0; bin < kBins; ++bin) {
    below[bin + 1] = below[bin] + bin_content(tally_.sums[slots.bins(cell) + bin], weighting);
  }
  // The outermost bins are filled only as far as the extreme values, which matters at a sharp edge.
  const auto position_of = [&](double value) {
    return bin_position(std::clamp((value - centre) / scale, -kLargestDeviation, kLargestDeviation));
  };
  std::ranges::transform(probabilities, values.begin(), [&](double probability) {
    const double target = probability * below.back();
    const auto above = std::partition_point(below.begin() + 1, below.end() - 1,
                                            [&](double sum) { return sum < target || sum == 0; });
    const auto bin = static_cast<double>(above - below.begin() - 1);
    const double position = std::lerp(std::max(bin, position_of(least)), std::min(bin + 1, position_of(most)),
                                      (target - above[-1]) / (above[0] - above[-1]));
    return std::clamp(centre + scale * value_at_position(position), least, most);
  });
  return values;
}

std::int64_t TableAccumulator::clamped() const { return tally_.counts[kClamped]; }

}  // namespace srbridge
