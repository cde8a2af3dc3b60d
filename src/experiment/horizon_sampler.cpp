#include "experiment/horizon_sampler.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "experiment/path_source.hpp"
#include "experiment/pooling.hpp"
#include "experiment/score_error.hpp"
#include "srbridge/sde/second_order_terms.hpp"

namespace srbridge {
namespace {

constexpr int kUncorrectedSteps = 1000;
// The steps are chosen on no more paths than this, however many are asked for.
constexpr std::int64_t kCalibrationPaths = 1 << 17;
constexpr std::int64_t kLeastCheckPaths = 4096;
// Doubling stops at this multiple of the steps that order 1 starts with.
constexpr int kLargestRefinement = 16;
constexpr double kNegligibleLostShare = 1e-4;
// Below this, the errors of the bias check cannot be believed.
constexpr double kLeastEssToCalibrate = 0.01;
constexpr double kWantedLogDensityBias = 0.01;
constexpr double kWantedMeanBias = 0.02;

// The bias check also weighs its bridges with this fraction of the blur's variance.
constexpr double kSharperBlur = 0.3;

StartLaw sharper_law(const BridgePlan& plan) {
  std::vector<Point> blur = plan.guide.blur;
  for (Point& direction : blur) {
    for (double& component : direction) component *= std::sqrt(kSharperBlur);
  }
  return StartLaw(*plan.guide.geometry, plan.guide.anchor, plan.epsilon, blur);
}

Estimate difference(const Estimate& a, const Estimate& b, double unit) {
  return {(a.value - b.value) / unit, std::hypot(a.standard_error, b.standard_error) / unit};
}

// Lost paths show a boundary, a pole or a steep drift, where the formulas are not smooth on the scale of a
// step.
bool loses_paths(const Totals& totals) {
  const WeightSummary weights = totals.weights.summary(totals.reference);
  return static_cast<double>(weights.lost) > kNegligibleLostShare * static_cast<double>(weights.paths);
}

// How large it must be, at the least.
double clear_size(const Estimate& estimate) { return std::abs(estimate.value) - 3 * estimate.standard_error; }

Moments moments_of(const TableAccumulator& table, const std::vector<double>& probabilities,
                   Weighting weighting) {
  const std::vector<double> levels = quantile_levels(probabilities);
  Moments moments;
  for (int time = 0; time < table.layout().times; ++time) {
    for (int q = 0; q < table.layout().quantities; ++q) {
      const Estimate mean = table.mean(time, q, weighting);
      moments.mean.push_back(mean.value);
      moments.mean_se.push_back(mean.standard_error);
      moments.sd.push_back(table.standard_deviation(time, q, weighting));
      for (int other = 0; other < table.layout().quantities; ++other) {
        moments.covariance.push_back(table.covariance(time, q, other, weighting));
      }
      for (const double p : probabilities) moments.quantiles.push_back(table.quantile(time, q, p, weighting));
      for (const double p : levels)
        moments.quantile_function.push_back(table.quantile(time, q, p, weighting));
    }
  }
  return moments;
}

}  // namespace

HorizonSampler::HorizonSampler(const Model& model, const Settings& settings, const Geodesics& geodesics,
                               double horizon, std::uint16_t stage, Context& context)
    : model_(model),
      settings_(settings),
      geodesics_(geodesics),
      horizon_(horizon),
      stage_(stage),
      context_(context) {
  const SamplingSettings& sampling = settings.sampling;
  const Geometry& geometry = *model.geometry;
  const BridgeEnds ends = ends_of(settings.problem, geometry);
  plan_ = plan_bridge(ends, horizon, sampling.epsilon.value_or(0), context.world);

  if (sampling.score == ScoreSource::learnt) {
    const bool same_ends = ends.far_end == ends_of(model.settings.problem, geometry).far_end;
    const RefinedScore* refined = same_ends && sampling.weights ? model.refined_for(horizon) : nullptr;
    score_ = refined != nullptr ? &refined->score : &model.forward.score;
    if (refined != nullptr && !sampling.epsilon && !model.settings.sampling.epsilon)
      plan_.epsilon = refined->epsilon;
    spec_.network = score_->network.architecture;
  }
  spec_.geometry = &geometry;
  spec_.scaling = score_ != nullptr ? score_->scaling : adapted_scaling(plan_.guide, plan_.epsilon, true);
  spec_.far_end = ends.far_end;
  if (sampling.weights) {
    spec_.rough = sampling.step_order ? *sampling.step_order == 2 : is_smooth(geometry.frame());
    shape_ = spec_.rough ? plan_.rough_sampling_shape() : plan_.sampling_shape();
    spec_.start_law.emplace(geometry, ends.anchor, plan_.epsilon, plan_.guide.blur);
    later_law_.emplace(geometry, ends.anchor, later_time(), plan_.guide.blur);
  } else {
    shape_ = {.horizon = horizon, .per_horizon = kUncorrectedSteps};
  }
}

std::span<const double> HorizonSampler::parameters() const {
  return score_ != nullptr ? score_->network.parameters : std::span<const double>();
}

double HorizonSampler::later_time() const {
  return std::min(3 * plan_.epsilon, (plan_.epsilon + horizon_) / 2);
}

HorizonSampler::Pass HorizonSampler::sample_pass(int steps, int times, const SurveyOptions& options) const {
  const bool main = options.stream.purpose == Purpose::bridges;
  // A grid of few steps is not refined behind the user's back to hold all the times.
  const Schedule schedule(horizon_, shape_.first, std::min(times, std::max(3, steps / 2 * 2 + 1)),
                          settings_.problem.direction == Direction::forward);
  std::vector<double> pins = schedule.times_from_anchor;
  if (main && later_law_) pins.push_back(later_time());
  BridgeSpec spec = spec_;
  spec.grid = make_grid(shape_, steps, pins);
  const auto programs = std::make_shared<const BridgePrograms>(std::move(spec));

  Observations observations{.programs = programs.get(), .schedule = &schedule, .routes = {}, .later_law = {}};
  std::unique_ptr<GeodesicMatcher> matcher;
  if (main && !geodesics_.curves.empty()) {
    std::vector<double> fractions = schedule.times;
    for (double& fraction : fractions) fraction /= horizon_;
    matcher = model_.geometry->matcher(geodesics_, fractions);
    observations.matcher = matcher.get();
  }
  if (main && later_law_) {
    observations.later_law = later_law_;
    observations.later_time = later_time();
    if (plan_.guide.routes.size() > 1) observations.routes = plan_.guide.curves(schedule.times_from_anchor);
  }
  if (!main && !plan_.guide.blur.empty()) {
    observations.later_law = sharper_law(plan_);
    observations.later_time = plan_.epsilon;
  }
  context_.reporter.begin(options.name);
  Pass pass{programs, schedule, survey(observations, parameters(), options, context_)};
  const double ess = pass.totals.weights.summary(pass.totals.reference).ess_fraction;
  context_.reporter.finish(spec_.start_law ? fmt::format("ESS {:.2f}", ess) : "uncorrected");
  return pass;
}

HorizonSampler::Pass HorizonSampler::bridges(int steps, std::int64_t paths) const {
  return sample_pass(steps, settings_.sampling.times,
                     {.name = fmt::format("{} bridges of {} steps for T = {:g}", paths, steps, horizon_),
                      .stream = {settings_.seed, Purpose::bridges, stage_},
                      .paths = paths});
}

HorizonSampler::Pass HorizonSampler::coarse_check(const Pass& fine) const {
  const int steps = static_cast<int>(fine.programs->spec.grid.size() - 1) / 2;
  return sample_pass(
      steps, 3,
      {.name = fmt::format("bias check for T = {:g}", horizon_),
       .stream = {settings_.seed, Purpose::bias_check, stage_},
       .paths = std::clamp(settings_.sampling.paths / 2, kLeastCheckPaths, kCalibrationPaths)});
}

// Both estimates take the bias to be of first order, so they overstate one of higher order. Where paths are
// lost, that of the step goes as its square root.
BiasEstimate HorizonSampler::bias_of(const Pass& fine, const Pass& coarse) const {
  const Estimate log_density = fine.totals.weights.summary(fine.totals.reference).log_mean;
  const double step_growth = loses_paths(fine.totals) ? std::numbers::sqrt2 - 1 : 1;
  BiasEstimate bias{
      .step = difference(coarse.totals.weights.summary(coarse.totals.reference).log_mean, log_density,
                         step_growth),
      .epsilon = difference(fine.totals.later_weights.summary(fine.totals.later_reference).log_mean,
                            log_density, later_time() / plan_.epsilon - 1),
      .mid_mean = {}};
  if (!plan_.guide.blur.empty()) {
    const Estimate blur = difference(
        coarse.totals.weights.summary(coarse.totals.reference).log_mean,
        coarse.totals.later_weights.summary(coarse.totals.later_reference).log_mean, 1 - kSharperBlur);
    bias.epsilon = {bias.epsilon.value + blur.value,
                    std::hypot(bias.epsilon.standard_error, blur.standard_error)};
  }
  for (int i = 0; i < model_.geometry->frame().dimension(); ++i) {
    const Estimate shift = difference(
        coarse.totals.table.mean(coarse.schedule.mid, i), fine.totals.table.mean(fine.schedule.mid, i),
        step_growth * fine.totals.table.standard_deviation(fine.schedule.mid, i));
    if (i == 0 || clear_size(shift) > clear_size(bias.mid_mean)) bias.mid_mean = shift;
    bias.mid_means.push_back(shift);
  }
  return bias;
}

HorizonResult HorizonSampler::run() {
  const SamplingSettings& sampling = settings_.sampling;
  const auto first_steps = [&](const GridShape& shape) {
    return std::max(shape.natural_steps(), sampling.times);
  };
  int steps = sampling.steps.value_or(first_steps(shape_));
  const bool calibrate = sampling.weights && !sampling.steps;
  const std::int64_t first_paths = calibrate ? std::min(sampling.paths, kCalibrationPaths) : sampling.paths;
  Pass fine = bridges(steps, first_paths);
  const GridShape finer_shape = plan_.sampling_shape();
  // Long steps may lose every path that meets a steep drift, and so would those of the bias check.
  if (calibrate && loses_paths(fine.totals) && first_steps(finer_shape) > steps) {
    shape_ = finer_shape;
    steps = first_steps(shape_);
    fine = bridges(steps, first_paths);
  }
  std::optional<Pass> coarse;
  while (sampling.weights) {
    coarse = coarse_check(fine);
    const BiasEstimate bias = bias_of(fine, *coarse);
    const bool biased =
        clear_size(bias.step) > kWantedLogDensityBias || clear_size(bias.mid_mean) > kWantedMeanBias;
    const bool measurable =
        fine.totals.weights.summary(fine.totals.reference).ess_fraction > kLeastEssToCalibrate;
    if (!calibrate || !measurable || !biased || 2 * steps > kLargestRefinement * first_steps(finer_shape))
      break;
    steps *= 2;
    fine = bridges(steps, first_paths);
  }
  if (first_paths < sampling.paths) fine = bridges(steps, sampling.paths);

  programs_ = fine.programs;
  HorizonResult result = describe(fine);
  if (coarse) result.bias = bias_of(fine, *coarse);
  result.concerns = judge(result);

  if (const ExactKernel* kernel = model_.geometry->exact_kernel()) {
    result.exact_log_density = kernel->at(horizon_, plan_.guide.anchor, plan_.far_end).log_density;
  }
  if (score_ != nullptr) {
    result.score_error =
        bridge_score_error(*programs_, *score_, {settings_.seed, Purpose::bridges, stage_}, context_.world);
  }
  return result;
}

HorizonResult HorizonSampler::describe(const Pass& pass) const {
  const Totals& totals = pass.totals;
  const std::vector<double>& probabilities = settings_.sampling.quantiles;
  HorizonResult result;
  result.horizon = horizon_;
  result.score = score_ == nullptr ? "exact" : score_ == &model_.forward.score ? "forward" : "refined";
  result.steps = static_cast<int>(pass.programs->spec.grid.size()) - 1;
  result.step_order = spec_.rough ? 2 : 1;
  result.epsilon = shape_.first;
  result.corrected = settings_.sampling.weights;
  result.weights = totals.weights.summary(totals.reference);
  if (!result.corrected) {
    result.weights = {result.weights.paths, result.weights.lost, {NAN, NAN}, NAN, NAN, NAN};
  } else if (plan_.guide.routes.size() > 1) {
    const std::vector<Estimate> shares = totals.routes.shares();
    for (std::size_t i = 0; i < shares.size(); ++i)
      result.routes.push_back({plan_.guide.routes[i].share, shares[i]});
  }
  result.times = pass.schedule.times;
  result.mid = pass.schedule.mid;
  result.weighted = moments_of(totals.table, probabilities, Weighting::weighted);
  result.unweighted = moments_of(totals.table, probabilities, Weighting::unweighted);
  if (!geodesics_.curves.empty()) {
    const Moments distance = moments_of(totals.distance, probabilities, Weighting::weighted);
    result.distance = {.mean = totals.distance.mean(0, 0),
                       .sd = totals.distance.standard_deviation(0, 0),
                       .quantiles = distance.quantiles,
                       .thresholds = totals.tail.thresholds(),
                       .tail = totals.tail.probabilities(),
                       .quantile_function = distance.quantile_function};
  }
  for (const double log_weight : totals.weights.tally().largest) {
    if (result.corrected && std::isfinite(log_weight))
      result.largest_log_weights.push_back(totals.reference + log_weight);
  }
  result.runs.push_back({settings_.seed, result.weights.log_mean, {}});
  for (int i = 0; i < model_.geometry->frame().dimension(); ++i)
    result.runs.back().mid_mean.push_back(totals.table.mean(result.mid, i));
  return result;
}

PathSource HorizonSampler::path_source() const {
  return make_path_source({.geometry = model_.geometry,
                           .programs = programs_,
                           .parameters = {parameters().begin(), parameters().end()},
                           .stream = {settings_.seed, Purpose::bridges, stage_},
                           .thin = settings_.sampling.thin,
                           .anchored_at_end = settings_.problem.direction == Direction::forward});
}

}  // namespace srbridge
