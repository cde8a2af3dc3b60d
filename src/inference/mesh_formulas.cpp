#include "inference/mesh_formulas.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "srbridge/symbolic/node.hpp"

namespace srbridge::mesh {
namespace {

Exprs coefficient_formulas(const Record& record) {
  const Dynamics& dynamics = record.model.dynamics;
  Expr variance;
  for (const Field& field : dynamics.extended.fields) variance += field[0] * field[0];
  Exprs formulas{variance, dynamics.extended.ito_drift()[0]};
  for (const Level& level : dynamics.space.domain)
    formulas.insert(formulas.end(), {level.formula, gradient(level.formula, variables(1))[0]});
  return formulas;
}

// Those that can vanish where their operands do not.
Exprs parts_of(const Record& record) {
  const Exprs whole = coefficient_formulas(record);
  Exprs parts{Expr::variable(0)};
  for (const Graph::Entry& entry : Graph(std::span(whole).first(2)).entries) {
    const auto& node = entry.node();
    const bool has_own_zeros = node.operation == Operation::add || node.operation == Operation::subtract ||
                               node.operation == Operation::log || node.operation == Operation::sin ||
                               node.operation == Operation::cos;
    if (has_own_zeros) parts.push_back(*entry.formula);
    if (branches(node.operation) && node.operation != Operation::where)
      parts.push_back(node.operands[0] - node.operands[1]);
  }
  return parts;
}

Exprs start_formulas(const Record& record) {
  const std::optional<ObservedModel::Initial>& initial = record.model.initial[0];
  return initial ? Exprs{initial->mean, initial->sd} : Exprs{Expr::variable(0), 0};
}

// A thin gap in the domain may lie between two nodes. The level then dips there, and its tangents show it.
bool may_vanish(const Values& levels, const Values& slopes, double width) {
  for (int i = 1; i < kNodes; ++i) {
    const double reach = 2 * width * (nodes().places[i] - nodes().places[i - 1]);
    const bool dips = slopes[i - 1] < 0 && slopes[i] > 0;
    if (dips && (levels[i - 1] < -reach * slopes[i - 1] || levels[i] < reach * slopes[i])) return true;
  }
  return !(levels > 0).all();
}

}  // namespace

bool suits(const Record& record) {
  const Space& space = record.model.dynamics.space;
  if (record.dimension != 1 || space.is_periodic() || !space.constraints.empty()) return false;
  std::vector<bool> is_steady(record.model.covariate_variable(0), true);
  is_steady[1] = false;
  is_steady.resize(record.variables, false);
  const auto reads_the_point = [&](const std::vector<int>& exact) {
    return exact.empty() || (exact.size() == 1 && record.coordinate_of[exact[0]] == 0);
  };
  return std::ranges::all_of(record.patterns, reads_the_point) &&
         std::ranges::all_of(coefficient_formulas(record),
                             [&](const Expr& formula) { return depends_only_on(formula, is_steady); });
}

Values Coefficients::potential() const {
  return 2 * width * nodes().integral.lazyProduct((drift / variance).matrix());
}

double Coefficients::length() const { return width * (nodes().weights * variance.rsqrt()).sum(); }

Formulas::Formulas(const Record& data)
    : record(data),
      parameters(record.first_parameters),
      coefficients_(coefficient_formulas(record), record.variables),
      part_count_(parts_of(record).size()),
      parts_(parts_of(record), record.variables),
      start_(start_formulas(record), record.variables),
      variables_(record.variables) {
  for (const ObservedModel::Reading& reading : record.model.readings)
    readings_.emplace_back(Exprs{reading.formula, reading.sd}, record.variables);
}

Coefficients Formulas::on(double low, double high) {
  const auto count = 2 + 2 * std::ssize(record.model.dynamics.space.domain);
  Eigen::ArrayXXd found(count, kNodes);
  record.put_variables(std::array{low}, 0, parameters, variables_.data());
  for (int i = 0; i < kNodes; ++i) {
    variables_[0] = std::lerp(low, high, nodes().places[i]);
    coefficients_(variables_, std::span(&found(0, i), count));
  }
  Coefficients cell{low, high - low, found.row(0), found.row(1)};
  for (int row = 2; row < count; row += 2)
    cell.meets_wall = cell.meets_wall || may_vanish(found.row(row), found.row(row + 1), cell.width);
  return cell;
}

std::vector<double> Formulas::sign_changes(double low, double width) {
  constexpr int kBisections = 36;
  record.put_variables(std::array{low}, 0, parameters, variables_.data());
  const auto parts_at = [&](double place) {
    std::vector<double> parts(part_count_);
    variables_[0] = low + place * width;
    parts_(variables_, parts);
    return parts;
  };
  std::vector<double> changes;
  std::vector<double> before = parts_at(0);
  for (int i = 1; i < kNodes; ++i) {
    const std::vector<double> after = parts_at(nodes().places[i]);
    for (std::size_t part = 0; part < part_count_; ++part) {
      if (!(before[part] * after[part] <= 0) || before[part] == after[part]) continue;
      std::array bracket{nodes().places[i - 1], nodes().places[i]};
      for (int bisection = 0; bisection < kBisections; ++bisection) {
        const double middle = (bracket[0] + bracket[1]) / 2;
        bracket[parts_at(middle)[part] * before[part] > 0 ? 0 : 1] = middle;
      }
      changes.push_back(bracket[0]);
    }
    before = after;
  }
  return changes;
}

Formulas::Start Formulas::start_of(std::int64_t first_row) {
  std::array<double, 2> found{};
  record.put_variables(record.guess(first_row), first_row, parameters, variables_.data());
  start_(variables_, found);
  return {found[0], std::abs(found[1])};
}

Formulas::Reading Formulas::reading_at(double x, std::int64_t row, int reading) {
  std::array<double, 2> found{};
  record.put_variables(std::array{x}, row, parameters, variables_.data());
  readings_[reading](variables_, found);
  return {found[0], found[1]};
}

}  // namespace srbridge::mesh
