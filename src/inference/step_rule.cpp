#include "inference/step_rule.hpp"

#include <algorithm>
#include <cmath>

#include "srbridge/compiler/program.hpp"
#include "srbridge/sde/time_resolution.hpp"
#include "srbridge/support/interruption.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kRatedRows = 32;
constexpr double kMostCells = 1 << 14;
// Of all the data, so that wild parameters cannot exhaust the memory.
constexpr double kMostFirstCells = 1e5;
constexpr double kMostFirstCellsOfARow = 8;
constexpr double kMostHalvings = 30;
constexpr int kHalvingsForAJump = 6;  // Most of its bias is that of the step that meets a reading.
constexpr double kCellsToARoot = 8;   // In the time that the noise takes to get there.
constexpr double kWallShare = 0.03;   // The check of the bias sees the rest.

struct Cutting {
  Cutting(const StepRule& rule, const Data& data, std::int64_t row) {
    const double duration = data.times[row] - data.times[row - 1];
    int wanted = static_cast<int>(
        std::max<double>(std::min(std::ceil(rule.rate * duration), kMostCells), rule.fewest));
    if (rule.steps_for_time && !rule.steps_for_time->empty())
      wanted = std::max(wanted, (*rule.steps_for_time)[row] / 2);
    const auto halvings = [&](std::int64_t end, int count) {
      const double excess = rule.end_rates ? (*rule.end_rates)[end] * duration / count : 0;
      return excess > 1 ? static_cast<int>(std::min(std::ceil(std::log2(excess)), kMostHalvings)) : 0;
    };
    const bool is_graded = halvings(row - 1, wanted) + halvings(row, wanted) + rule.least_halvings > 0;
    cells = (std::max(wanted, is_graded ? 2 : 1) + rule.parts - 1) / rule.parts * rule.parts;
    first_halvings = halvings(row - 1, cells);
    last_halvings = std::max(halvings(row, cells), rule.least_halvings);
    cuts = is_graded ? rule.refinement : (wanted * rule.refinement + cells - 1) / cells;
    if (rule.wall_times) wall_times = (*rule.wall_times)[row];
    if (duration > 0) return;
    cells = rule.parts;
    last_halvings = 0;
    cuts = 1;
  }

  int cells = 0;
  int first_halvings = 0;
  int last_halvings = 0;
  int cuts = 0;
  std::span<const double> wall_times;
};

Point point_of(const Record& record, std::int64_t row, double earliest) {
  Point point(record.guess(row).begin(), record.guess(row).end());
  point.push_back(record.data.times[row] - earliest);
  return point;
}

// 0 where a row leaves its distance from the roots unknown.
std::vector<double> rates_beside_roots(const Record& record, const Expr& root_rate,
                                       const Parameters& parameters) {
  Function rate_at({kCellsToARoot * root_rate}, record.variables);
  std::vector<double> at(record.variables);
  std::vector<double> rates(record.data.rows());
  for (std::int64_t row = 0; row < record.data.rows(); ++row) {
    record.put_variables(record.guess(row), row, parameters, at.data());
    if (!std::ranges::binary_search(record.data.series_starts, row)) {
      std::fill_n(at.begin(), record.dimension, NAN);
      for (const int j : record.exact(row)) {
        if (record.coordinate_of[j] >= 0) at[record.coordinate_of[j]] = record.value(row, j);
      }
    }
    rate_at(at, std::span(rates).subspan(row, 1));
    rates[row] = std::fmax(rates[row], 0);
  }
  return rates;
}

// Null if no wall moves.
std::shared_ptr<const std::vector<std::vector<double>>> times_of_walls(const Record& record,
                                                                       const Parameters& parameters,
                                                                       double earliest) {
  Frame frame = record.timed_frame(parameters, earliest);
  for (const Level& level : record.model.dynamics.space.domain)
    frame.space.domain.push_back({record.at_parameters({level.formula}, parameters, earliest)[0]});
  const Data& data = record.data;
  WallTimes walls(frame, kWallShare, data.rows());
  if (!walls.any_moves()) return nullptr;
  const auto times = std::make_shared<std::vector<std::vector<double>>>(data.rows());
  for (std::int64_t row = 1; row < data.rows(); ++row) {
    interruption_point();
    if (const double duration = data.times[row] - data.times[row - 1]; duration > 0)
      (*times)[row] =
          walls.between(point_of(record, row - 1, earliest), point_of(record, row, earliest), duration);
  }
  return times;
}

}  // namespace

int StepRule::steps(const Data& data, std::int64_t row) const {
  const Cutting cutting(*this, data, row);
  return (cutting.cells + cutting.first_halvings + cutting.last_halvings +
          static_cast<int>(cutting.wall_times.size())) *
         cutting.cuts;
}

void StepRule::add_nodes(const Data& data, std::int64_t row, std::vector<Node>& nodes) const {
  const Cutting cutting(*this, data, row);
  double reached = 0;  // In cells.
  const double duration = data.times[row] - data.times[row - 1];
  const auto cut_up_to = [&](double end) {
    for (int cut = 1; cut <= cutting.cuts; ++cut) {
      const double fraction =
          std::lerp(reached, end, static_cast<double>(cut) / cutting.cuts) / cutting.cells;
      nodes.push_back({fraction * duration});
    }
    reached = end;
  };
  auto wall_time = cutting.wall_times.begin();
  const auto go_to = [&](double end) {
    for (; wall_time != cutting.wall_times.end() && *wall_time / duration * cutting.cells < end; ++wall_time)
      cut_up_to(*wall_time / duration * cutting.cells);
    cut_up_to(end);
  };
  for (int k = cutting.first_halvings; k > 0; --k) go_to(std::ldexp(1, -k));
  for (int cell = 1; cell <= cutting.cells; ++cell) {
    for (int k = 1; cell == cutting.cells && k <= cutting.last_halvings; ++k) go_to(cell - std::ldexp(1, -k));
    go_to(cell);
    nodes.back().ends_part = cell % (cutting.cells / parts) == 0;
  }
}

double natural_rate(const Record& record, const Parameters& parameters) {
  const Data& data = record.data;
  const double earliest = std::ranges::min(data.times);
  const Frame frame = record.timed_frame(parameters, earliest);

  std::vector<double> rates{0};
  for (int i = 0; i < kRatedRows; ++i) {
    const Point point = point_of(record, (data.rows() - 1) * i / (kRatedRows - 1), earliest);
    double rate = fastest_drift_rate(frame, {point});
    for (const Field& field : frame.fields) {
      if (!std::ranges::all_of(field, [](const Expr& entry) { return entry.constant().has_value(); }))
        rate += 2 * std::pow(fastest_drift_rate({frame.coordinates, {}, field}, {point}), 2);
    }
    if (std::isfinite(rate)) rates.push_back(rate);
  }
  std::ranges::sort(rates);
  double duration = 0;
  for (std::size_t series = 0; series + 1 < data.series_starts.size(); ++series)
    duration += data.times[data.series_starts[series + 1] - 1] - data.times[data.series_starts[series]];
  return std::min(rates[rates.size() * 3 / 4],
                  (kMostFirstCells + kMostFirstCellsOfARow * static_cast<double>(data.rows())) / duration);
}

StepRule natural_rule(const Record& record, const Moves& moves, const Parameters& parameters) {
  if (moves.is_exact) return {};
  StepRule rule{.rate = natural_rate(record, parameters), .fewest = moves.fewest_steps};
  if (moves.order < 1) rule.least_halvings = kHalvingsForAJump;
  const double earliest = std::ranges::min(record.data.times);
  rule.steps_for_time = std::make_shared<std::vector<int>>(
      steps_for_intervals(record.timed_frame(parameters, earliest), record.data.rows(),
                          [&](std::int64_t row) { return point_of(record, row, earliest); }));
  rule.wall_times = times_of_walls(record, parameters, earliest);
  if (!moves.root_rate.is_zero())
    rule.end_rates =
        std::make_shared<std::vector<double>>(rates_beside_roots(record, moves.root_rate, parameters));
  return rule;
}

}  // namespace srbridge::filtering
