#include "inference/mesh_hindsight.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "inference/outcome.hpp"

namespace srbridge::mesh {
namespace {

// Shares of a law.
constexpr double kLargestWrongShare = 3e-3;
constexpr double kLargestBeyond = 1e-5;
constexpr double kNegligibleCell = 1e-10;
constexpr double kLeastProbability = 1e-6;
constexpr double kLongestCell = 7;  // That resolves a move, in its standard deviations.

}  // namespace

void Future::pack(std::vector<double>& numbers) const {
  numbers.push_back(time_of_paths);
  belief.pack(numbers);
  filtering::pack_list(paths, numbers);
}

Future Future::unpack(std::span<const double>& numbers) {
  const double time = numbers[0];
  numbers = numbers.subspan(1);
  Belief belief = Belief::unpack(numbers);
  const std::span<const double> paths = filtering::unpack_list(numbers);
  return {std::move(belief), time, {paths.begin(), paths.end()}};
}

Hindsight::Hindsight(const Setting& setting)
    : mesh_(setting.resolvents.mesh),
      formulas_(setting.formulas),
      record_(formulas_.record),
      options_(setting.options),
      stream_(setting.stream),
      filter_(setting.resolvents, formulas_, setting.programs, setting.care),
      transitions_{Transition(setting.resolvents), Transition(setting.resolvents),
                   Transition(setting.resolvents)} {}

void Hindsight::filter(std::int64_t first, std::int64_t end, Progress& progress) {
  first_ = first;
  rows_.resize(end - first);
  for (std::int64_t row = first; row < end && progress.fault == Progress::Fault::none; ++row) {
    const filtering::Segment& segment = segment_of(record_, row);
    Row& own = rows_[row - first];
    const bool opens = row == segment.first && segment.opens_series;
    own.segment = &segment;
    own.before = progress.belief;
    own.is_passed = !opens && !record_.has_readings(row) && row + 1 < segment.end;
    filter_.take(row, progress, !own.is_passed);
    own.after = progress.belief;
    own.weights = filter_.weights();
  }
}

std::vector<double> Hindsight::look_back(Future& future) {
  const std::size_t size = 2 + options_.quantiles.size() + options_.keep;
  const std::vector<double>& times = record_.data.times;
  std::vector<double> found(rows_.size() * options_.parts * size);
  std::size_t place = found.size();
  for (std::int64_t row = first_ + std::ssize(rows_) - 1; row >= first_; --row) {
    const Row& own = rows_[row - first_];
    const std::int64_t number = (row + 1) * options_.parts;
    if (row + 1 == own.segment->end) end_series(own.after, future);
    if (!visit(number, times[row], own.after, future, &found[place -= size])) return {};
    if (!own.is_passed) keep_future(own, future);
    if (row == own.segment->first && own.segment->opens_series) continue;
    for (int part = 1; part < options_.parts; ++part) {
      const double time = std::lerp(times[row], times[row - 1], static_cast<double>(part) / options_.parts);
      if (!visit(number - part, time, own.before, future, &found[place -= size])) return {};
    }
  }
  return {found.begin() + static_cast<std::ptrdiff_t>(place), found.end()};
}

// With no later rows, their likelihood is 1.
void Hindsight::end_series(const Belief& last, Future& future) const {
  future = {last, last.time};
  if (!std::isnan(last.point)) return;
  Law& law = future.belief.law;
  const double middle = mesh_.potentials[(law.first + law.end()) / 2];
  for (int c = law.first; c < law.end(); ++c)
    law[c] = mesh_.cells[c].masses * std::exp(mesh_.potentials[c] - middle);
}

bool Hindsight::visit(std::int64_t number, double time, const Belief& past, Future& future,
                      double* description) {
  double* const paths = description + 2 + options_.quantiles.size();
  const Belief& later = future.belief;
  const double step = std::exchange(future.time_of_paths, time) - time;
  if (past.is_at_point(time) || later.is_at_point(time)) {
    const double point = past.is_at_point(time) ? past.point : later.point;
    std::fill(description, paths + options_.keep, point);
    description[1] = 0;
    future.paths.assign(options_.keep, point);
    return true;
  }
  const Stretch between{std::min(past.law.first, later.law.first), std::max(past.law.end(), later.law.end())};
  if (!widen(around(mesh_, between, std::min(time - past.time, later.time - time)), {0, mesh_.size()},
             smoothed_, [&](Stretch cells) { return join(time, past, later, cells); }) ||
      !(unresolved_share(mesh_, smoothed_) < kLargestWrongShare))
    return false;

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
  return std::ranges::all_of(future.paths, [](double x) { return std::isfinite(x); });
}

// A long move is shared between the two sides as the roots of their times are.
bool Hindsight::join(double time, const Belief& past, const Belief& later, Stretch cells) {
  for (Law* law : {&odds_, &carried_, &smoothed_}) law->cover(cells);
  const double middle = mesh_.potentials[(cells.first + cells.end) / 2];
  double bound = HUGE_VAL;  // Of the total. A contour that lies too far out may find any amount.
  for (int whole = 0; whole < kContours; ++whole) {
    const auto carry = [&](int side, const Belief& from, Law& to) {
      const double gap = std::abs(time - from.time);
      const double contour = gap > 0 ? whole * std::sqrt(gap / (later.time - past.time)) : 0;
      transitions_[side].carry(from.law, gap, static_cast<int>(std::lround(contour)), to, errors_[side]);
    };
    carry(0, past, odds_);
    carry(1, later, carried_);
    double error = 0;
    for (int c = cells.first; c < cells.end; ++c) {
      const Values inverse = std::exp(middle - mesh_.potentials[c]) / mesh_.cells[c].masses;
      odds_[c] *= inverse;
      smoothed_[c] = odds_[c] * carried_[c];
      error += (errors_[0][c - cells.first] * inverse * carried_[c].abs() +
                errors_[1][c - cells.first] * odds_[c].abs())
                   .sum();
    }
    const double total = smoothed_.total();
    if (error < kLargestWrongShare * total && total < bound) return true;
    bound = std::min(bound, 2 * (std::abs(total) + error));
  }
  return false;
}

// What the smoothed law leaves out can matter to no earlier time.
void Hindsight::keep_future(const Row& row, Future& future) const {
  Belief& later = future.belief;
  if (!std::isnan(row.after.point)) later = row.after;
  if (later.is_at_point(row.after.time)) return;
  const Stretch cells = smoothed_.core(kNegligibleCell);
  later.time = row.after.time;
  later.point = NAN;
  later.law.cover(cells);
  for (int c = cells.first; c < cells.end; ++c) later.law[c] = row.weights[c] * carried_[c];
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
      return vanishes ? 0 : 1 + (cells.end - cells.first) / 2;
    };
    const Stretch wider{std::max(room.first, cells.first - growth_at(cells.first, 0)),
                        std::min(room.end, cells.end + growth_at(cells.end - 1, kNodes - 1))};
    if (std::exchange(cells, wider) == wider) return is_good;
  }
}

}  // namespace srbridge::mesh
