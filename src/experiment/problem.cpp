#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "srbridge/experiment/model.hpp"
#include "srbridge/geometry/chart.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

void require_point(const char* option, const Point& point, const Geometry& geometry) {
  const int dimension = geometry.frame().dimension();
  if (std::ssize(point) != dimension) {
    const bool is_default = point == ProblemSettings().start;
    throw InputError(
        fmt::format("--{} has {} coordinates{}, but the geometry {} has dimension {}: give --{} as {}",
                    option, point.size(), is_default ? " by default" : "", geometry.name(), dimension, option,
                    fmt::join(geometry.frame().coordinates, ",")));
  }
  try {
    geometry.adapted_chart(point);
  } catch (const InputError& error) {
    throw InputError(fmt::format("--{}: {}", option, error.what()));
  }
}

void require_reachable(const ProblemSettings& problem, const Geometry& geometry) {
  const double shortest = shortest_learnt_horizon(problem, geometry);
  if (std::ranges::min(problem.horizons) >= shortest) return;
  throw InputError(fmt::format(
      "--horizon {:g} is too short for the learnt sampler between these end points: the limit is {:.2g}. "
      "--sampler guided goes further",
      std::ranges::min(problem.horizons), shortest));
}

}  // namespace

void validate(const Settings& settings, const Geometry& geometry) {
  validate(settings);
  const ProblemSettings& problem = settings.problem;
  require_point("start", problem.start, geometry);
  if (problem.end) require_point("end", *problem.end, geometry);
  if (fixed_sampler(settings) == SamplerKind::learnt) require_reachable(problem, geometry);
  if (problem.direction == Direction::forward && geometry.frame().has_drift()) {
    throw InputError(
        "--direction forward needs a process without drift (Z = 0): only then is the score from the end "
        "point "
        "the one that steers towards it. Use --direction reverse");
  }
  if (settings.sampling.score == ScoreSource::exact && geometry.exact_kernel() == nullptr) {
    throw InputError(fmt::format("--score exact: the geometry {} has no exact kernel", geometry.name()));
  }
  const TrainingSettings& training = settings.training;
  require_usable(training.chosen_loss(), geometry, ends_of(problem, geometry).anchor, training.activation);
  extra_normals(geometry, scheme_of(training, geometry));
}

// The steps needed grow as the root of this ratio, and past it float32 cannot resolve the score.
double shortest_learnt_horizon(const ProblemSettings& problem, const Geometry& geometry) {
  constexpr double kLargestSquaredDistanceOverHorizon = 1e7;
  if (!problem.end) return 0;
  const double distance = box_distance(geometry.adapted_chart(problem.start), *problem.end);
  return distance * distance / kLargestSquaredDistanceOverHorizon;
}

BridgeEnds ends_of(const ProblemSettings& problem, const Geometry& geometry) {
  const Point end = problem.end.value_or(Point(problem.start.size()));
  if (problem.direction == Direction::forward) return {&geometry, end, problem.start};
  return {&geometry, problem.start, end};
}

SchemeOptions scheme_of(const TrainingSettings& training, const Geometry& geometry) {
  const Exprs point = variables(geometry.frame().dimension());
  const Scheme automatic = geometry.product(point, point)   ? Scheme::group
                           : training.loss == Loss::adapted ? Scheme::taylor
                                                            : Scheme::heun;
  return {training.scheme.value_or(automatic), training.levy};
}

}  // namespace srbridge
