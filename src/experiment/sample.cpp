#include "srbridge/experiment/sample.hpp"

#include <fmt/core.h>

#include "experiment/horizon_sampler.hpp"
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
  const Geodesics geodesics = model.geometry->geodesics(
      problem.start, problem.end.value_or(Point(problem.start.size())), context.world);
  if (geodesics.curves.empty()) {
    context.reporter.warn("no geodesic was found between the end points, so distances from it are left out");
  }
  describe_problem(model, geodesics, result);

  std::uint16_t stage = 0;
  for (const double horizon : problem.horizons) {
    HorizonSampler sampler(model, settings, geodesics, horizon, stage++, context);
    result.horizons.push_back(sampler.run());
    sampled.paths.push_back(sampler.path_source());
  }
  result.spread = fit_spread(result);
  return sampled;
}

}  // namespace srbridge
