#include "inference/mesh_landmarks.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::mesh {
namespace {

// In standard deviations.
constexpr double kStartReach = 8;
constexpr double kExplainedMiss = 4;
constexpr double kNearMiss = 8;
constexpr double kLeastProgress = 0.01;  // Or a walk would never end where a formula levels off.

}  // namespace

void Landmarks::Span::include(double x) {
  low = std::min(low, x);
  high = std::max(high, x);
}

Landmarks::Landmarks(Formulas& formulas) : origin(formulas.start_of(0).mean), formulas_(formulas) {
  const Record& record = formulas.record;
  for (const filtering::Segment& segment : record.segments) {
    if (!record.exact(segment.end - 1).empty()) points_.include(record.guess(segment.end - 1)[0]);
    if (!segment.opens_series) continue;
    const auto [mean, sd] = formulas.start_of(segment.first);
    bool is_narrowed = false;
    for (int j = 0; j < record.readings; ++j)
      is_narrowed = is_narrowed || (record.is_plain[j] && !std::isnan(record.value(segment.first, j)));
    if (sd == 0) points_.include(mean);
    if (sd > 0 && is_narrowed && segment.first == 0 && !record.exact(0).empty()) origin = record.guess(0)[0];
    if (sd == 0 || is_narrowed) continue;
    for (const double side : {-kStartReach, kStartReach}) starts_.include(mean + side * sd);
    least_start_sd_ = std::min(least_start_sd_, sd);
  }
  for (int j = 0; j < record.readings; ++j) add_channel(j);
}

void Landmarks::add_channel(int reading) {
  const Record& record = formulas_.record;
  Channel channel{reading, {{{0, HUGE_VAL}, {0, -HUGE_VAL}, {0, HUGE_VAL}}}, -1};
  auto& [least, greatest, nearest] = channel.witnesses;
  double least_sd = HUGE_VAL;
  for (std::int64_t row = 0; row < record.data.rows(); ++row) {
    if (!record.is_noisy(row, reading)) continue;
    const auto [mean, sd] = formulas_.reading_at(origin, row, reading);
    const double miss = (mean - record.value(row, reading)) / sd;
    if (!(miss >= least.miss)) least = {row, miss};
    if (!(miss <= greatest.miss)) greatest = {row, miss};
    if (!(std::abs(miss) >= std::abs(nearest.miss))) nearest = {row, miss};
    if (sd >= least_sd) continue;
    least_sd = sd;
    channel.sharpest_row = row;
  }
  if (channel.sharpest_row >= 0) channels_.push_back(channel);
}

double Landmarks::miss_at(double x, std::int64_t row, int reading) const {
  const auto [mean, sd] = formulas_.reading_at(x, row, reading);
  return (mean - formulas_.record.value(row, reading)) / sd;
}

Need Landmarks::pass(double from, double to, double room) {
  // Towards a zero of the noise, a walk would never come to the end of a first law.
  const bool is_in_starts =
      from > starts_.low && from < starts_.high &&
      (room > least_start_sd_ || std::abs(to - from) > kLeastProgress * least_start_sd_);
  Need need = !is_past_points(from, to > from ? 1 : -1) || is_in_starts ? Need::sure : Need::none;
  for (Channel& channel : channels_) {
    for (auto& [row, least, trough] : channel.witnesses) {
      const double miss = miss_at(to, row, channel.reading);
      if (std::abs(least) > kExplainedMiss && std::abs(miss) < std::abs(least) - kLeastProgress) {
        least = miss;
        need = Need::sure;
      }
      const double log_density =
          -miss * miss / 2 - std::log(formulas_.reading_at(to, row, channel.reading).sd);
      const bool has_risen = log_density > trough + kLeastProgress;
      if (has_risen || log_density < trough) trough = log_density;
      if (has_risen) need = std::max(need, Need::possible);
    }
  }
  return need;
}

double Landmarks::readings_across(double low, double width) const {
  double squares = 0;
  for (const Channel& channel : channels_) {
    Span misses;
    double change = 0;
    Formulas::Reading before;
    for (int i = 0; i < kNodes; ++i) {
      const double x = low + width * nodes().places[i];
      for (const Witness& witness : channel.witnesses)
        misses.include(miss_at(x, witness.row, channel.reading));
      const Formulas::Reading here = formulas_.reading_at(x, channel.sharpest_row, channel.reading);
      if (i > 0)
        change += std::abs(here.mean - before.mean) / here.sd + std::abs(std::log(here.sd / before.sd));
      before = here;
    }
    squares += std::pow(change / std::max({1.0, misses.low / kNearMiss, -misses.high / kNearMiss}), 2);
  }
  return std::sqrt(squares);
}

}  // namespace srbridge::mesh
