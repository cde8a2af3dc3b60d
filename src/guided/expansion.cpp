#include "guided/expansion.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace srbridge::guided {
namespace {

constexpr int kMostBasisTerms = 12;
constexpr int kMostBasisSize = 128;

// A lane differentiates one step in one direction, so the code is a few steps long in any dimension.
// The rows are the step's arguments, the costate, and the direction, which the result replaces.
Program derivative_program(const Chain& chain, bool second) {
  Symbols symbols(chain.arguments);
  const Exprs varied = variables(chain.dimension + chain.normals);
  const Exprs costate = symbols.many(chain.dimension);
  const int first_result = symbols.count();
  const Exprs direction = symbols.many(static_cast<int>(varied.size()));
  Signature signature;
  signature.state = signature.next_state = variables(symbols.count());
  const Exprs formulas = second ? gradient(dot(costate, chain.formulas), varied) : chain.formulas;
  std::ranges::copy(derivative(formulas, varied, direction), signature.next_state.begin() + first_result);
  return Program(signature);
}

// All of a step's arguments but the point.
template <class Real>
void put_step(const Track& track, int step, int normals, Real* arguments) {
  arguments = std::copy_n(&track.noise[step * normals], normals, arguments);
  arguments[0] = track.duration(step);
  arguments[1] = std::sqrt(arguments[0]);
  arguments[2] = track.skeleton ? 0 : arguments[0];
}

}  // namespace

Matrix Expansion::curvature(const Matrix& directions) const {
  const int m = step_normals();
  Matrix form = inner(directions, directions);
  Matrix moved = Matrix::Zero(dimension() + m, directions.cols());
  for (int step = 0; step < track.steps(); ++step) {
    moved.bottomRows(m) = directions.middleRows(step * m, m);
    form -= inner(moved, times(hessian(step), moved));
    moved.topRows(dimension()) = times(jacobian(step), moved);
  }
  return form;
}

Expander::Expander(const Chain& problem_chain, Condition problem_condition)
    : chain(problem_chain),
      condition(std::move(problem_condition)),
      step_(chain.formulas, chain.arguments),
      tangents_(derivative_program(chain, false)),
      curvatures_(derivative_program(chain, true)),
      rows_(chain.arguments + 2 * chain.dimension + chain.normals) {}

const Matrix& Expander::basis(const TimeGrid& grid) {
  const auto known = std::ranges::find(bases_, grid, &std::pair<TimeGrid, Matrix>::first);
  if (known != bases_.end()) return known->second;
  const int terms = std::clamp(kMostBasisSize / chain.rank, 2, kMostBasisTerms);
  return bases_.emplace_back(grid, control_basis(chain, grid, terms)).second;
}

Matrix Expander::follow(const Track& track) {
  const std::size_t d = chain.dimension;
  Matrix points(d, track.steps() + 1);
  std::ranges::copy(condition.start, points.data());
  std::vector<double> arguments(chain.arguments);
  for (int step = 0; step < track.steps(); ++step) {
    put_step(track, step, chain.normals, std::copy_n(&points(0, step), d, arguments.data()));
    step_(arguments, {&points(0, step + 1), d});
  }
  return points;
}

Vector Expander::miss(const Track& track) {
  return follow(track).col(track.steps()) - Eigen::Map<const Vector>(condition.end.data(), chain.dimension);
}

Matrix Expander::differentiate(Machine& machine, const Expansion& expansion, int results) {
  const int d = chain.dimension;
  const int varied = d + chain.normals;
  DoubleRow* direction = &rows_[chain.arguments + d];
  Matrix columns(results, varied * expansion.track.steps());
  std::vector<double> shared(chain.arguments + d);
  for (int first = 0; first < columns.cols(); first += kLanes) {
    const int lanes = std::min(kLanes, static_cast<int>(columns.cols()) - first);
    std::fill_n(direction, varied, DoubleRow{});
    for (int lane = 0; lane < lanes; ++lane) {
      const auto [step, variable] = std::div(first + lane, varied);
      if (variable == 0) {
        put_step(expansion.track, step, chain.normals,
                 std::copy_n(&expansion.points(0, step), d, shared.data()));
        std::copy_n(&expansion.costates(0, step + 1), d, &shared[chain.arguments]);
      }
      for (std::size_t i = 0; i < shared.size(); ++i) rows_[i][lane] = shared[i];
      direction[variable][lane] = 1;
    }
    machine.run({.state = rows_.data()});
    for (int lane = 0; lane < lanes; ++lane) {
      for (int i = 0; i < results; ++i) columns(i, first + lane) = direction[i][lane];
    }
  }
  return columns;
}

std::optional<Expansion> Expander::expand(const Track& track, const Slice& slice) {
  const int d = chain.dimension;
  const int m = chain.normals;
  const int steps = track.steps();
  work += steps;
  Expansion at;
  at.track = track;
  at.slice = slice;
  at.points = follow(track);
  if (!at.points.allFinite()) return std::nullopt;
  at.held = slice.size() > 0 ? times(basis(track.grid), slice.directions) : Matrix(steps * m, 0);
  at.miss.resize(d + slice.size());
  at.miss.head(d) = at.points.col(steps) - Vector::Map(condition.end.data(), d);
  at.miss.tail(slice.size()) = inner(at.held, track.noise).col(0) - slice.position;

  at.costates = Matrix::Zero(d, steps + 1);
  at.jacobians = differentiate(tangents_, at, d);
  at.hessians.resize(d + m, 0);
  at.normals.resize(steps * m, at.miss.size());
  at.normals.rightCols(slice.size()) = at.held;
  Matrix pulled = Matrix::Identity(d + m, d);
  for (int step = steps - 1; step >= 0; --step) {
    pulled = inner(at.jacobian(step), pulled.topRows(d));
    at.normals.block(step * m, 0, m, d) = pulled.bottomRows(m);
  }
  at.whitener = orthonormalise(at.normals);
  at.multiplier = inner(at.whitener, inner(at.normals, track.noise));

  at.costates.col(steps) = at.multiplier.head(d);
  for (int step = steps - 1; step >= 0; --step)
    at.costates.col(step) = inner(at.jacobian(step).leftCols(d), at.costates.col(step + 1));
  at.hessians = differentiate(curvatures_, at, d + m);
  if (!at.hessians.allFinite() || !at.multiplier.allFinite()) return std::nullopt;
  return at;
}

long double Expander::precise_action(const Expansion& expansion) const {
  const int d = chain.dimension;
  const Track& track = expansion.track;
  std::vector<long double> arguments(chain.arguments);
  std::ranges::copy(condition.start, arguments.begin());
  for (int step = 0; step < track.steps(); ++step) {
    put_step(track, step, chain.normals, &arguments[d]);
    step_.in_extended_precision(arguments, arguments);
  }
  long double action = 0;
  for (const long double normal : track.noise) action += normal * normal / 2;
  for (int i = 0; i < d; ++i) action -= expansion.multiplier[i] * (arguments[i] - condition.end[i]);
  const int held = expansion.slice.size();
  return action - expansion.multiplier.tail(held).dot(expansion.miss.tail(held));
}

}  // namespace srbridge::guided
