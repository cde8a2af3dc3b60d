#include "inference/mesh_filter.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <tuple>
#include <utility>

#include "inference/draft.hpp"

namespace srbridge::mesh {
namespace {

constexpr double kUsualShortfall = 8;  // Of the log of a row's density, below that of the greatest weight.
// A cell is left out of a law if the row's readings alone make its share exp(-depth).
constexpr double kQuickDepth = 28;
constexpr double kSureDepth = 100;
constexpr double kQuickShare = 1e-12;
constexpr double kRounding = 1e-15;

Eigen::Map<Values> as_values(DoubleRow& row) { return Eigen::Map<Values>(row.data()); }

}  // namespace

const filtering::Segment& segment_of(const Record& record, std::int64_t row) {
  return *std::ranges::upper_bound(record.segments, row, {}, &filtering::Segment::end);
}

Progress Progress::at_start(const Mesh& mesh, const Record& record, std::int64_t row) {
  Progress progress;
  if (!segment_of(record, row).opens_series)
    progress.belief.put_at(mesh, record.data.times[row - 1], record.guess(row - 1)[0]);
  return progress;
}

void Progress::pack(std::vector<double>& numbers) const {
  numbers.insert(numbers.end(), {log_likelihood, doubt, static_cast<double>(fault), strays[0], strays[1]});
  belief.pack(numbers);
}

Progress Progress::unpack(std::span<const double>& numbers) {
  const std::span<const double> own = std::exchange(numbers, numbers.subspan(5));
  return {own[0], own[1], static_cast<Fault>(own[2]), {own[3], own[4]}, Belief::unpack(numbers)};
}

Filter::Filter(Resolvents& resolvents, Formulas formulas, const filtering::Programs& programs, Care care)
    : mesh_(resolvents.mesh),
      formulas_(std::move(formulas)),
      record_(formulas_.record),
      care_(care),
      transition_(resolvents),
      weigh_(programs.weigh.begin(), programs.weigh.end()),
      exponential_(programs.exponential),
      arguments_(programs.layout.centre + 1),
      nodes_(mesh_.size()),
      tops_(mesh_.size()) {
  for (int c = 0; c < mesh_.size(); ++c) {
    for (int i = 0; i < kNodes; ++i)
      nodes_[c][0][i] = std::lerp(mesh_.vertices[c], mesh_.vertices[c + 1], nodes().places[i]);
  }
}

double Filter::take(std::int64_t row, Progress& progress) {
  const filtering::Segment& segment = segment_of(record_, row);
  Belief& belief = progress.belief;
  const double time = record_.data.times[row];
  const bool is_exact = !record_.exact(row).empty();
  double share = 0;
  if (row == segment.first && segment.opens_series) {
    share = open_series(row, progress);
  } else {
    if (!record_.has_readings(row)) return 0;
    if (belief.is_at_point(time)) {
      share = is_exact ? NAN : log_weight_at(row, belief.point);
    } else {
      share = is_exact ? take_exact(row, progress) : take_noisy(row, progress);
    }
  }
  if (is_exact) belief.put_at(mesh_, time, record_.guess(row)[0]);
  if (segment.opens_series && !is_exact) follow_strays(segment, row, share, progress);
  progress.log_likelihood += share;
  if (!std::isfinite(share) || !(care_.is_rough || progress.doubt < 1))
    progress.fault = Progress::Fault::lost;
  return share;
}

double Filter::open_series(std::int64_t row, Progress& progress) {
  const auto [mean, sd] = formulas_.start_of(row);
  Law& law = progress.belief.law;
  progress.belief.put_at(mesh_, record_.data.times[row], mean);
  if (sd == 0) return log_weight_at(row, mean);
  const double log_scale = std::log(sd) + filtering::kLogRootTwoPi;
  if (!record_.exact(row).empty()) {
    const double x = record_.guess(row)[0];
    return log_weight_at(row, x) - std::pow((x - mean) / sd, 2) / 2 - log_scale;
  }
  law.cover({0, mesh_.size()});
  for (int c = 0; c < mesh_.size(); ++c) {
    const Values misses = (as_values(nodes_[c][0]) - mean) / sd;
    law[c] = mesh_.width_of(c) * nodes().weights * (-misses.square() / 2 - log_scale).exp();
  }
  const double share = take_noisy(row, progress);
  if (record_.has_readings(row)) return share;
  // What a wall killed counts towards the next reading.
  for (Values& masses : law.masses) masses *= std::exp(share);
  return 0;
}

// A first law may reach past a zero of the noise, or into another part of the domain.
void Filter::follow_strays(const filtering::Segment& segment, std::int64_t row, double share,
                           Progress& progress) {
  constexpr double kSpacing = 0.5;  // Of the probes, in its standard deviations.
  constexpr double kNegligibleOdds = 1e-30;
  const bool is_first = row == segment.first;
  if (!is_first && std::ranges::max(progress.strays) == 0) return;
  const Formulas::Start start = formulas_.start_of(segment.first);
  for (const int side : {0, 1}) {
    const double end = side == 0 ? mesh_.vertices.front() : mesh_.vertices.back();
    const double step = (2 * side - 1) * kSpacing * start.sd;
    const auto beyond = [&](int steps) {
      return std::erfc((2 * side - 1) * (end + steps * step - start.mean) /
                       (start.sd * std::numbers::sqrt2)) /
             2;
    };
    double& odds = progress.strays[side];
    if (is_first) odds = 0;
    for (int i = 0; i < kNodes && is_first && start.sd > 0 && beyond(i) > kNegligibleOdds; ++i) {
      const Coefficients there = formulas_.on(end + (i + 0.5) * step, end + (i + 0.5) * step);
      if (!there.meets_wall && there.variance.allFinite()) odds += beyond(i) - beyond(i + 1);
    }
    if (odds < kNegligibleOdds) odds = 0;
    if (odds == 0) continue;
    std::array<DoubleRow, 2> probes{};
    for (int i = 0; i < kNodes; ++i) probes[0][i] = end + i * step;
    weigh(row, std::span(&probes, 1));
    double best = as_values(probes[1]).maxCoeff<Eigen::PropagateNumbers>();
    // A sharp reading that is not linear may fit again between the probes.
    if (is_first && std::ranges::count(record_.is_plain, false) > 0)
      best = std::fmax(best, std::ranges::max(tops_));
    odds *= std::exp(std::fmax(best, -HUGE_VAL) - share);
    progress.doubt += odds;
  }
}

double Filter::take_exact(std::int64_t row, Progress& progress) {
  const double x = record_.guess(row)[0];
  weights_.put_at(mesh_, x);
  weights_.masses[0] /= mesh_.cells[weights_.first].lengths;
  const auto [density, error] = transition_.weigh(
      progress.belief.law, record_.data.times[row] - progress.belief.time, weights_, predicted_);
  progress.doubt += error / density;
  // Beside a wall the density is in proportion to the distance, which is rounded.
  for (const int side : {0, 1}) {
    const double wall = side == 0 ? mesh_.vertices.front() : mesh_.vertices.back();
    if (mesh_.ends[side].kind == End::Kind::wall)
      progress.doubt += kRounding * (std::abs(x) + mesh_.width_of(weights_.first)) / std::abs(x - wall);
  }
  return std::log(density) + log_weight_at(row, x);
}

double Filter::take_noisy(std::int64_t row, Progress& progress) {
  weigh(row, nodes_);
  for (int c = 0; c < mesh_.size(); ++c) tops_[c] = as_values(nodes_[c][1]).maxCoeff<Eigen::PropagateNaN>();
  const double top = std::ranges::max(tops_);
  if (!std::isfinite(top) || std::ranges::any_of(tops_, [](double own) { return std::isnan(own); }))
    return NAN;
  auto& [time, point, law] = progress.belief;
  const double gap = record_.data.times[row] - std::exchange(time, record_.data.times[row]);
  const Stretch all{0, mesh_.size()};
  const double depth = care_.is_quick ? kQuickDepth : kSureDepth;
  const Stretch near = care_.is_quick ? around(mesh_, law.core(kQuickShare), 2 * gap) : all;
  double total = 0;
  double error = 0;
  if (choose_cells(near, top, top - kUsualShortfall - depth))
    std::tie(total, error) = transition_.weigh(law, gap, weights_, predicted_);
  if (const double least = total - error; !(least > std::exp(-kUsualShortfall))) {
    choose_cells(all, top, least > 0 ? top + std::log(least) - depth : -HUGE_VAL);
    std::tie(total, error) = transition_.weigh(law, gap, weights_, predicted_);
  }
  progress.doubt += error / total;
  point = NAN;
  std::swap(law, predicted_);
  for (std::size_t i = 0; i < law.masses.size(); ++i) law.masses[i] *= weights_.masses[i] / total;
  if (is_at_cut(mesh_, law)) progress.fault = Progress::Fault::reached_cut;
  return top + std::log(total);
}

void Filter::weigh(std::int64_t row, std::span<std::array<DoubleRow, 2>> blocks) {
  for (auto& block : blocks) block[1].fill(0);
  record_.put_variables({}, row, formulas_.parameters, arguments_.data());
  for (int j = 0; j < record_.readings; ++j) {
    if (!record_.is_noisy(row, j)) continue;
    arguments_.back() = record_.value(row, j);
    for (auto& block : blocks) weigh_[j].run({.state = block.data(), .parameters = arguments_.data()});
  }
}

double Filter::log_weight_at(std::int64_t row, double x) {
  std::array<DoubleRow, 2> block{};
  block[0].fill(x);
  weigh(row, std::span(&block, 1));
  return block[1][0];
}

bool Filter::choose_cells(Stretch room, double top, double least) {
  while (room.first < room.end && tops_[room.first] < least) ++room.first;
  while (room.first < room.end && tops_[room.end - 1] < least) --room.end;
  weights_.cover(room);
  for (int c = weights_.first; c < weights_.end(); ++c) {
    DoubleRow weights = nodes_[c][1];
    exponential_.run({.state = &weights, .parameters = &top});
    weights_[c] = as_values(weights);
  }
  return room.first < room.end;
}

}  // namespace srbridge::mesh
