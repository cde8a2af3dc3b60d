#include "srbridge/experiment/sample.hpp"

#include <fmt/format.h>

#include "experiment/calibration.hpp"
#include "experiment/samplers.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

constexpr int kGeodesicSegments = 200;

void describe_problem(const Model& model, const Geodesics& geodesics, Result& result) {
  const Geometry& geometry = *model.geometry;
  result.geometry_name = geometry.name();
  result.geometry_definition = geometry.definition();
  result.dimension = geometry.frame().dimension();
  result.quantities = geometry.frame().coordinates;
  for (const Observable& observable : geometry.observables()) result.quantities.push_back(observable.name);
  result.forward_score_error = model.forward.relative_error;

  result.geodesic_family = geodesics.continuous_family;
  result.geodesic_fractions = uniform_grid(1, kGeodesicSegments);
  for (const Geodesic& curve : geodesics.curves) {
    if (!result.geodesic_length) result.geodesic_length = curve.length;
    for (const double fraction : result.geodesic_fractions) {
      for (const double coordinate : curve.at(fraction)) result.geodesics.push_back(coordinate);
    }
  }
}

}  // namespace

void validate(const Settings& settings, const Model& model) {
  validate(settings, *model.geometry);
  if (settings.sampling.score == ScoreSource::exact) return;
  const Scaling& scaling = model.forward.score.scaling;
  if (ends_of(settings.problem, *model.geometry).anchor != scaling.anchor) {
    throw InputError(fmt::format(
        "the model's score was learnt from its {} point, so that cannot be changed; train a new model",
        model.settings.problem.direction == Direction::forward ? "end" : "start"));
  }
  for (const double horizon : settings.problem.horizons) {
    if (horizon > scaling.horizon) {
      throw InputError(fmt::format("--horizon {:g} is beyond the {:g} that the model was trained up to",
                                   horizon, scaling.horizon));
    }
  }
}

Sampled sample(const Model& model, const Settings& settings, Context& context) {
  validate(settings, model);
  Sampled sampled;
  Result& result = sampled.result;
  result.settings = settings;
  const ProblemSettings& problem = settings.problem;
  const Geometry& geometry = *model.geometry;
  const Point end = problem.end.value_or(Point(problem.start.size()));
  const Geodesics geodesics = geometry.geodesics(problem.start, end, context.world);
  if (geodesics.curves.empty()) {
    context.reporter.warn("no geodesic was found between the end points, so distances from it are left out");
  }
  describe_problem(model, geodesics, result);

  Stream stream{settings.seed, Purpose::bridges};
  for (const double horizon : problem.horizons) {
    const auto [sampler, score] = choose_sampler(model, {problem.start, end, horizon}, settings.sampling,
                                                 problem.direction, context.world);
    auto [found, proposal] =
        sample_calibrated(*sampler, geometry, geodesics, settings.sampling, stream, context);
    found.score = score;
    found.concerns = judge(found);
    if (const ExactKernel* kernel = geometry.exact_kernel()) {
      const BridgeEnds ends = ends_of(problem, geometry);
      found.exact_log_density = kernel->at(horizon, ends.anchor, ends.far_end).log_density;
    }
    result.horizons.push_back(found);
    sampled.paths.push_back(make_path_source(model.geometry, proposal, stream, settings.sampling.thin));
    ++stream.stage;
  }
  result.spread = fit_spread(result);
  return sampled;
}

}  // namespace srbridge
