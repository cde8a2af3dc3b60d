#include "srbridge/inference/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/distributions/normal.hpp>
#include <cmath>

#include "estimate.hpp"
#include "profile.hpp"

namespace srbridge {
namespace {

// The first value whose sd is twice that of a normal law with the same outer quantiles. A few paths make it.
std::optional<std::size_t> first_heavy_tail(const Smoothing& smoothing, const std::vector<double>& levels) {
  constexpr double kRounding = 1e-6;  // Of a coordinate that is read exactly.
  if (levels.empty()) return std::nullopt;
  const auto [low, high] = std::ranges::minmax_element(levels);
  if (*low > 0.1 || *high < 0.9 || *low == 0 || *high == 1) return std::nullopt;
  const boost::math::normal normal;
  const double width = quantile(normal, *high) - quantile(normal, *low);
  const std::size_t d = smoothing.sd.size() / smoothing.times.size();
  for (std::size_t i = d; i < smoothing.sd.size(); ++i) {
    const double* const quantiles = &smoothing.quantiles[i * levels.size()];
    const double range = quantiles[high - levels.begin()] - quantiles[low - levels.begin()];
    const double size = std::abs(smoothing.mean[i]) + std::abs(smoothing.mean[i - d]);
    if (smoothing.sd[i] > std::max(2 * range / width, kRounding * size)) return i;
  }
  return std::nullopt;
}

void report_smoothing(const Smoothing& smoothing, const SmoothingOptions& options, const ObservedModel& model,
                      Reporter& reporter) {
  if (smoothing.cells > 0) return reporter.finish(fmt::format("on a mesh of {} cells", smoothing.cells));
  const std::string effective = fmt::format("{:.0f} effective paths", smoothing.least_effective_paths);
  reporter.finish("at least " + effective);
  if (smoothing.reach) {
    reporter.note(
        fmt::format("the series is long, so the smoothing corrects its particles only by the {} rows on "
                    "either side of each time",
                    *smoothing.reach));
  }
  if (smoothing.least_effective_paths < options.paths / 10.0)
    reporter.warn("at some times the smoothing rests on only " + effective + "; raise --smoothing-paths");
  if (const std::optional<std::size_t> heavy = first_heavy_tail(smoothing, options.quantiles)) {
    const std::size_t d = model.dynamics.dimension;
    reporter.warn(fmt::format(
        "the smoothed law of {} has heavy tails, first at t = {:g}. Its mean and sd there rest on "
        "a few paths, and may be far off; use the quantiles",
        model.dynamics.extended.coordinates[*heavy % d], smoothing.times[*heavy / d]));
  }
}

}  // namespace

Fit fit(const ObservedModel& model, const Data& data, const FitOptions& options, Context& context) {
  validate(options, model);
  const estimation::Unknowns unknowns = estimation::find_unknowns(model, options.estimate);
  ParticleLikelihood likelihood(model, data, options.likelihood, context);

  Fit result;
  result.parameters = unknowns.start;
  estimation::Maximum maximum;
  if (!options.estimate.empty()) {
    maximum = estimation::maximise(likelihood, unknowns, context.reporter);
    estimation::record(maximum, unknowns, result);
  }
  context.reporter.begin("the likelihood");
  result.likelihood = likelihood.evaluate(result.parameters);
  context.reporter.finish(fmt::format("{:.2f}", result.likelihood.log_likelihood.value));
  result.concerns.insert(result.concerns.begin(), result.likelihood.concerns.begin(),
                         result.likelihood.concerns.end());
  result.aic = 2 * (static_cast<double>(options.estimate.size()) - result.likelihood.log_likelihood.value);
  estimation::add_profiles(likelihood, unknowns, maximum, options.profile, context.reporter, result);
  if (options.smoothing) {
    context.reporter.begin("smoothing");
    result.smoothing = likelihood.smooth(result.parameters, *options.smoothing);
    if (result.smoothing->concern) result.concerns.push_back(*result.smoothing->concern);
    report_smoothing(*result.smoothing, *options.smoothing, model, context.reporter);
  }
  likelihood.finish();
  return result;
}

}  // namespace srbridge
