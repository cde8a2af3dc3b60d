#include "srbridge/inference/fit.hpp"

#include <fmt/format.h>

#include "estimate.hpp"
#include "profile.hpp"

namespace srbridge {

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
    const std::string effective =
        fmt::format("{:.0f} effective paths", result.smoothing->least_effective_paths);
    const std::int64_t cells = result.smoothing->cells;
    context.reporter.finish(cells > 0 ? fmt::format("on a mesh of {} cells", cells)
                                      : "at least " + effective);
    if (const std::optional<std::int64_t> reach = result.smoothing->reach)
      context.reporter.note(
          fmt::format("the series is long, so the smoothing corrects its particles only by the {} rows on "
                      "either side of each time",
                      *reach));
    if (result.smoothing->least_effective_paths < options.smoothing->paths / 10.0)
      context.reporter.warn("at some times the smoothing rests on only " + effective +
                            "; raise --smoothing-paths");
  }
  likelihood.finish();
  return result;
}

}  // namespace srbridge
