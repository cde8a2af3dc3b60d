#include "inference/mesh_hindsight.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "inference/outcome.hpp"

namespace srbridge::mesh {
namespace {

using Fault = Progress::Fault;

// Shares of a law.
constexpr double kLargestWrongShare = 3e-3;
constexpr double kLargestBeyond = 1e-5;
constexpr double kNegligibleCell = 1e-10;
constexpr double kLeastProbability = 1e-6;
// Shares of its variance.
constexpr double kLargestDoubt = 2e-4;
constexpr double kLargestWrongVariance = 0.02;  // It is a bound, in which a faint second mode counts whole.
constexpr double kNegligibleSquares = 1e-7;
constexpr double kRoughnessOfVariance = 5;  // Over that of the mass, if the tails are light.
constexpr double kLongestCell = 7;          // That resolves a move, in its standard deviations.

int growth_of(Stretch cells) { return 1 + (cells.end - cells.first) / 2; }

}  // namespace

void Future::pack(std::vector<double>& numbers) const {
  numbers.insert(numbers.end(), {time_of_paths, log_total});
  belief.pack(numbers);
  filtering::pack_list(paths, numbers);
}

Future Future::unpack(std::span<const double>& numbers) {
  const double time = numbers[0];
  const double log_total = numbers[1];
  numbers = numbers.subspan(2);
  Belief belief = Belief::unpack(numbers);
  const std::span<const double> paths = filtering::unpack_list(numbers);
  return {std::move(belief), time, {paths.begin(), paths.end()}, log_total};
}

Hindsight::Hindsight(const Setting& setting)
    : mesh_(setting.resolvents.mesh),
      formulas_(setting.formulas),
      record_(formulas_.record),
      options_(setting.options),
      stream_(setting.stream),
      needs_tails_(setting.needs_tails),
      kills_(std::ranges::any_of(
          mesh_.ends, [](const End& end) { return end.kind == End::Kind::wall || end.conductance > 0; })),
      filter_(setting.resolvents, formulas_, setting.programs, setting.care),
      transitions_{Transition(setting.resolvents), Transition(setting.resolvents),
                   Transition(setting.resolvents)} {}

void Hindsight::filter(std::int64_t first, std::int64_t end, Progress& progress) {
  first_ = first;
  rows_.resize(end - first);
  for (std::int64_t row = first; row < end && progress.fault == Fault::none; ++row) {
    const filtering::Segment& segment = segment_of(record_, row);
    Row& own = rows_[row - first];
    own.segment = &segment;
    own.before = progress.belief;
    own.is_taken = (row == segment.first && segment.opens_series) || record_.has_readings(row);
    filter_.take(row, progress);
    own.after = progress.belief;
    own.weights = filter_.weights();
  }
}

std::vector<double> Hindsight::look_back(Future& future, Fault& fault) {
  const std::size_t size = 2 + options_.quantiles.size() + options_.keep;
  const std::vector<double>& times = record_.data.times;
  std::vector<double> found(rows_.size() * options_.parts * size);
  std::size_t place = found.size();
  for (std::int64_t row = first_ + std::ssize(rows_) - 1; row >= first_; --row) {
    const Row& own = rows_[row - first_];
    const std::int64_t number = (row + 1) * options_.parts;
    const bool is_last = row + 1 == own.segment->end;
    if (is_last) future = {{times[row]}, times[row], {}, kills_ ? NAN : std::log(own.after.law.total())};
    fault = visit(number, times[row], own.after, future, &found[place -= size]);
    if (fault != Fault::none) return {};
    if (own.is_taken || (is_last && kills_)) keep_future(own, times[row], future);
    if (row == own.segment->first && own.segment->opens_series) continue;
    for (int part = 1; part < options_.parts; ++part) {
      const double time = std::lerp(times[row], times[row - 1], static_cast<double>(part) / options_.parts);
      fault = visit(number - part, time, own.before, future, &found[place -= size]);
      if (fault != Fault::none) return {};
    }
  }
  return {found.begin() + static_cast<std::ptrdiff_t>(place), found.end()};
}

Fault Hindsight::visit(std::int64_t number, double time, const Belief& past, Future& future,
                       double* description) {
  double* const paths = description + 2 + options_.quantiles.size();
  const Belief& later = future.belief;
  const double step = std::exchange(future.time_of_paths, time) - time;
  if (past.is_at_point(time) || later.is_at_point(time)) {
    const double point = past.is_at_point(time) ? past.point : later.point;
    std::fill(description, paths + options_.keep, point);
    description[1] = 0;
    future.paths.assign(options_.keep, point);
    return Fault::none;
  }
  const Stretch between{std::min(past.law.first, later.law.first), std::max(past.law.end(), later.law.end())};
  const bool is_forecast = later.law.masses.empty();
  const Stretch near = is_forecast ? around(mesh_, past.law.stretch(), time - past.time)
                                   : around(mesh_, between, std::min(time - past.time, later.time - time));
  if (!widen(near, {0, mesh_.size()}, smoothed_,
             [&](Stretch cells) { return join(time, past, future, cells); }))
    return Fault::lost;
  if (is_forecast && is_at_cut(mesh_, smoothed_)) return Fault::reached_cut;
  if (!(unresolved_share(mesh_, smoothed_) < kLargestWrongShare)) return Fault::lost;
  if (std::isnan(future.log_total)) future.log_total = log_total_;
  const Stretch core = smoothed_.core(kNegligibleCell);
  if (const Fault fault = follow_tails(time, past, future, core); fault != Fault::none) {
    if (needs_tails_) return fault;
    if (!join(time, past, future, core)) return Fault::lost;
  }

  description = std::ranges::copy(mean_and_sd(mesh_, smoothed_), description).out;
  for (const double probability : options_.quantiles)
    *description++ =
        quantile(mesh_, smoothed_, std::clamp(probability, kLeastProbability, 1 - kLeastProbability));
  for (int path = 0; path < options_.keep; ++path) {
    paths[path] = future.paths.empty() ? quantile(mesh_, smoothed_, uniform(stream_, path, number))
                  : step == 0          ? future.paths[path]
                                       : step_back(future.paths[path], step, path, number);
  }
  future.paths.assign(paths, paths + options_.keep);
  return std::ranges::all_of(future.paths, [](double x) { return std::isfinite(x); }) ? Fault::none
                                                                                      : Fault::lost;
}

// A long move is shared between the two sides as the roots of their times are.
bool Hindsight::join(double time, const Belief& past, const Future& future, Stretch cells) {
  const Belief& later = future.belief;
  odds_.cover(cells);
  carried_.cover(cells);
  double bound = HUGE_VAL;  // Of the total. A contour that lies too far out may find any amount.
  for (int whole = 0; whole < kContours; ++whole) {
    const auto carry = [&](int side, const Belief& from, Law& to) {
      const double gap = std::abs(time - from.time);
      const double span = later.law.masses.empty() ? gap : later.time - past.time;
      const double contour = gap > 0 ? whole * std::sqrt(gap / span) : 0;
      transitions_[side].carry(from.law, gap, static_cast<int>(std::lround(contour)), to, errors_[side]);
    };
    carry(0, past, odds_);
    carry(1, later, carried_);
    multiply(later);
    const double error = wrong_.total();
    const double total = smoothed_.total();
    if (error < kLargestWrongShare * total && total < bound && has_total(future)) return true;
    bound = std::min(bound, 2 * (std::abs(total) + error));
  }
  // Under a strong drift no one contour may suit a whole law, and only the total can tell if several do.
  if (std::isnan(future.log_total)) return false;
  join_far(time, past, later, cells);
  return wrong_.total() < kLargestWrongShare * smoothed_.total() && has_total(future);
}

void Hindsight::join_far(double time, const Belief& past, const Belief& later, Stretch cells) {
  odds_.cover(cells);
  carried_.cover(cells);
  transitions_[0].carry_far(past.law, time - past.time, odds_, errors_[0]);
  transitions_[1].carry_far(later.law, later.time - time, carried_, errors_[1]);
  multiply(later);
}

void Hindsight::multiply(const Belief& later) {
  const Stretch cells = odds_.stretch();
  smoothed_.cover(cells);
  wrong_.cover(cells);
  const double middle = mesh_.potentials[(cells.first + cells.end) / 2];
  for (int c = cells.first; c < cells.end; ++c) {
    const Values inverse = std::exp(middle - mesh_.potentials[c]) / mesh_.cells[c].masses;
    if (later.law.masses.empty()) carried_[c] = inverse.inverse();
    odds_[c] *= inverse;
    smoothed_[c] = odds_[c] * carried_[c];
    wrong_[c] = (errors_[0][c - cells.first] * inverse * carried_[c]).abs() +
                (errors_[1][c - cells.first] * odds_[c]).abs();
  }
  log_total_ = std::log(smoothed_.total()) - (later.law.masses.empty() ? 0 : middle);
}

bool Hindsight::has_total(const Future& future) const {
  return std::isnan(future.log_total) || std::abs(log_total_ - future.log_total) < kLargestWrongShare;
}

Fault Hindsight::follow_tails(double time, const Belief& past, const Future& future, Stretch core) {
  // A law that few paths live to see is rough throughout, and that is no fault of its tails.
  const double allowed =
      std::max(kLargestWrongVariance, kRoughnessOfVariance * wrong_.total() / smoothed_.total());
  // One contour does not resolve what lies past the core, and a filtered law has had no other.
  const bool is_filtered = time == past.time;
  for (int c = wrong_.first; c < wrong_.end(); ++c) {
    if (c < core.first || c >= core.end) wrong_[c] = smoothed_[c].abs();
  }
  for (bool is_final = is_filtered;; is_final = true) {
    const Doubts doubts = doubt_variance();
    const bool is_resolved = doubts.within < (is_final ? allowed : kLargestDoubt) && has_total(future);
    if (is_resolved && std::ranges::max(doubts.beyond) < kLargestDoubt) return Fault::none;
    if (is_final && !is_resolved) return Fault::tail_lost;
    const Stretch cells = is_final ? smoothed_.stretch() : core;
    const auto growth_at = [&](int side) {
      return is_final && doubts.beyond[side] < kLargestDoubt ? 0 : growth_of(cells);
    };
    const Stretch wider{std::max(0, cells.first - growth_at(0)),
                        std::min(mesh_.size(), cells.end + growth_at(1))};
    if (is_final && wider == cells) return Fault::tail_at_cut;
    if (is_filtered) return Fault::tail_lost;
    join_far(time, past, future.belief, wider);
  }
}

// A tail goes on for about its distance from the mean; or where the noise dwindles, for as many standard
// deviations as the law spans.
Hindsight::Doubts Hindsight::doubt_variance() const {
  const double mean = mean_and_sd(mesh_, smoothed_)[0];
  const Law squares = squares_about(mesh_, smoothed_, mean);
  const double total = squares.total();
  if (!(total > 0 && std::isfinite(total))) return {HUGE_VAL};
  Doubts doubts{squares_about(mesh_, wrong_, mean).total() / total};
  const double span = mesh_.distances[squares.end()] - mesh_.distances[squares.first];
  for (const int side : {0, 1}) {
    const int cell = side == 0 ? squares.first : squares.end() - 1;
    if (cell + side == side * mesh_.size() && mesh_.ends[side].kind != End::Kind::cut) continue;
    const double noise = mesh_.width_of(cell) / (mesh_.distances[cell + 1] - mesh_.distances[cell]);
    const double length = std::min(std::abs(mesh_.vertices[cell + side] - mean), noise * span);
    const int node = side * (kNodes - 1);
    doubts.beyond[side] = std::abs(squares[cell][node]) / mesh_.cells[cell].lengths[node] * length / total;
  }
  return doubts;
}

// What counts for neither the smoothed law nor its variance can matter to no earlier time.
void Hindsight::keep_future(const Row& row, double time, Future& future) const {
  Belief& later = future.belief;
  future.log_total = NAN;
  if (row.after.is_at_point(time)) later = row.after;
  if (later.is_at_point(time)) return;
  Stretch cells = smoothed_.core(kNegligibleCell);
  if (!row.is_taken) {
    const Stretch far =
        squares_about(mesh_, smoothed_, mean_and_sd(mesh_, smoothed_)[0]).core(kNegligibleSquares);
    cells = {std::min(cells.first, far.first), std::max(cells.end, far.end)};
  }
  later.time = time;
  later.point = NAN;
  later.law.cover(cells);
  for (int c = cells.first; c < cells.end; ++c)
    later.law[c] = row.is_taken ? Values(row.weights[c] * carried_[c]) : carried_[c];
  const double total = later.law.total();
  for (Values& masses : later.law.masses) masses /= total;
}

double Hindsight::step_back(double x, double time, std::int64_t path, std::int64_t number) {
  source_.put_at(mesh_, x);
  const int cell = source_.first;
  if (mesh_.distances[cell + 1] - mesh_.distances[cell] > kLongestCell * std::sqrt(time) && odds_.has(cell))
    return short_step_back(x, time, normal(stream_, path, number));
  const Stretch room = odds_.stretch();
  const Stretch near = around(mesh_, source_.stretch(), time);
  const int first = std::clamp(near.first, room.first, room.end - 1);
  const auto fill = [&](Stretch cells) {
    near_odds_.cover(cells);
    for (int c = cells.first; c < cells.end; ++c) near_odds_[c] = odds_[c];
    const auto [total, error] = transitions_[2].weigh(source_, time, near_odds_, step_);
    for (int c = cells.first; c < cells.end; ++c) step_[c] *= odds_[c];
    return error < kLargestWrongShare * total;
  };
  if (!widen({first, std::clamp(near.end, first + 1, room.end)}, room, step_, fill)) return NAN;
  return quantile(mesh_, step_, uniform(stream_, path, number));
}

// Over so small a part of a cell, the formulas and the odds' slope hardly change.
double Hindsight::short_step_back(double x, double time, double normal) {
  const int cell = source_.first;
  const Values slopes = nodes().derivative.lazyProduct(odds_[cell].matrix()) / mesh_.width_of(cell);
  const double score = (source_[cell] * slopes).sum() / (source_[cell] * odds_[cell]).sum();
  const Coefficients here = formulas_.on(x, x);
  const double sd = std::sqrt(here.variance[0] * time);
  const double pull = (here.drift[0] + here.variance[0] * score) * time;
  const double moved = x + std::clamp(pull, -sd, sd) + sd * normal;
  return moved > mesh_.vertices.front() && moved < mesh_.vertices.back() ? moved : x;
}

bool Hindsight::widen(Stretch cells, Stretch room, const Law& law,
                      const std::function<bool(Stretch)>& fill) const {
  while (true) {
    const bool is_good = fill(cells);
    const double negligible =
        kLargestBeyond * law.total() / (mesh_.vertices[cells.end] - mesh_.vertices[cells.first]);
    const auto growth_at = [&](int cell, int node) {
      const bool vanishes =
          is_good && std::abs(law[cell][node]) / mesh_.cells[cell].lengths[node] < negligible;
      return vanishes ? 0 : growth_of(cells);
    };
    const Stretch wider{std::max(room.first, cells.first - growth_at(cells.first, 0)),
                        std::min(room.end, cells.end + growth_at(cells.end - 1, kNodes - 1))};
    if (std::exchange(cells, wider) == wider) return is_good;
  }
}

}  // namespace srbridge::mesh
