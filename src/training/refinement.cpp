#include "srbridge/training/refinement.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "srbridge/bridge/pilot.hpp"
#include "srbridge/training/bridge_matching.hpp"
#include "srbridge/training/score_matching.hpp"

namespace srbridge {
namespace {

constexpr std::int64_t kValidationPaths = 2048;
constexpr std::int64_t kDenoisingIterations = 300;
constexpr std::int64_t kFirstRound = 250;
// A stage also ends near its target if a round leaves this much of the shortfall from an ESS of 1.
constexpr double kSlowProgress = 0.8;
constexpr double kFairShareOfTarget = 0.75;
// Below this an estimate of the ESS is mostly noise.
constexpr double kMeaningfulEss = 0.05;
// Below this ESS, the horizon is approached in stages of this ratio from one of this action.
constexpr double kAcceptableEss = 0.2;
constexpr double kStageRatio = 3;
constexpr double kEasyAction = 6;

struct Quality {
  double ess_fraction = 0;
  // The mean of log w, which is log p less the divergence from the true bridge. It ranks poor samplers, whose
  // ESS is only noise.
  double mean_log_weight = 0;
};

Quality quality_of(std::vector<double> log_weights) {
  std::ranges::sort(log_weights);
  const double largest = log_weights.back();
  if (std::isinf(largest)) return {0, largest};
  const auto alive = std::ranges::find_if(log_weights, [](double x) { return std::isfinite(x); });
  const double floor = *(alive + (log_weights.end() - alive) / 20);
  double sum = 0;
  double sum_of_squares = 0;
  double log_sum = 0;
  for (const double log_weight : log_weights) {
    const double weight = std::exp(log_weight - largest);
    sum += weight;
    sum_of_squares += weight * weight;
    log_sum += std::max(log_weight, floor);
  }
  const auto count = static_cast<double>(log_weights.size());
  return {sum * sum / (sum_of_squares * count), log_sum / count};
}

}  // namespace

class Refiner::Stage {
 public:
  Stage(const BridgePlan& plan, const RefinementOptions& options, std::uint16_t index, Context& context)
      : plan_(plan), options_(options), index_(index), context_(context) {
    const Geometry& geometry = *plan.guide.geometry;
    spec_.geometry = &geometry;
    spec_.scaling = adapted_scaling(plan.guide, plan.epsilon, options.use_symmetry);
    spec_.network = score_architecture(geometry, spec_.scaling, options.layers);
    spec_.network->outputs = bridge_output_count(geometry, spec_.scaling);
    spec_.far_end = plan.far_end;
    spec_.grid = make_grid(plan.training_shape(), plan.training_shape().natural_steps());
    spec_.start_law.emplace(geometry, plan.guide.anchor, plan.epsilon, plan.guide.blur);
  }

  // Trains in rounds of doubling length, each with its own decay of the learning rate, until the ESS is good.
  RefinedScore run(const std::optional<Network>& previous, TrainingCurve& curve) {
    const BridgePrograms programs(spec_);
    const BridgeMatching objective(spec_);
    auto [network, quality] = first_network(programs, previous);
    RefinedScore best{{spec_.scaling, network}, plan_.epsilon, quality.ess_fraction};
    std::int64_t done = 0;
    for (std::uint32_t round = 1; done < options_.most_iterations && best.ess_fraction < options_.target_ess;
         ++round) {
      const std::int64_t length = kFirstRound << std::min(round - 1, 20U);
      const std::int64_t remaining = options_.most_iterations - done;
      const TrainingOptions training{.name = curve.name,
                                     .stream = stream(Purpose::refinement, static_cast<std::uint32_t>(done)),
                                     .iterations = remaining < 2 * length ? remaining : length,
                                     .batch = std::max<std::int64_t>(options_.batch, kLanes),
                                     .learning_rate = 0.005,
                                     .final_rate_fraction = 0.03,
                                     .robust = true};
      context_.reporter.begin(fmt::format("{}, round {}", curve.name, round));
      extend(curve, minimise(objective, training, network.parameters, context_), done);
      done += training.iterations;
      const double ess = validate(programs, network, round).ess_fraction;
      context_.reporter.finish(fmt::format("ESS {:.2f}", ess));

      const bool levelled_off = best.ess_fraction > kFairShareOfTarget * options_.target_ess &&
                                1 - ess > kSlowProgress * (1 - best.ess_fraction);
      if (ess > best.ess_fraction || best.ess_fraction < kMeaningfulEss)
        best = {{spec_.scaling, network}, plan_.epsilon, ess};
      if (levelled_off) break;
    }
    return best;
  }

 private:
  Stream stream(Purpose purpose, std::uint32_t iteration) const {
    return {options_.seed, purpose, index_, iteration};
  }

  static void extend(TrainingCurve& curve, const TrainingCurve& more, std::int64_t offset) {
    for (const double iteration : more.iteration) curve.iteration.push_back(iteration + offset);
    curve.loss.insert(curve.loss.end(), more.loss.begin(), more.loss.end());
    curve.lost_paths += more.lost_paths;
  }

  Quality validate(const BridgePrograms& programs, const Network& network, std::uint32_t round) const {
    return quality_of(pilot_log_weights(programs, network.parameters, stream(Purpose::validation, round),
                                        kValidationPaths, context_.world));
  }

  // The previous stage's network where that still serves, and else one from denoising.
  std::pair<Network, Quality> first_network(const BridgePrograms& programs,
                                            const std::optional<Network>& previous) {
    std::optional<Quality> inherited;
    if (previous && previous->architecture == spec_.network) {
      inherited = validate(programs, *previous, 0);
      if (inherited->ess_fraction >= kAcceptableEss) return {*previous, *inherited};
    }
    const Network fresh = denoised();
    const Quality quality = validate(programs, fresh, 0);
    if (inherited && inherited->mean_log_weight > quality.mean_log_weight) return {*previous, *inherited};
    return {fresh, quality};
  }

  Network denoised() {
    const Geometry& geometry = *spec_.geometry;
    GridShape shape = plan_.training_shape();
    shape.first = 0;
    shape.start_scale = plan_.epsilon;
    const Architecture architecture = score_architecture(geometry, spec_.scaling, options_.layers);
    const ScoreMatching objective({.process = plan_.guide,
                                   .scaling = spec_.scaling,
                                   .network = architecture,
                                   .scheme = {},
                                   .loss = Loss::euler,
                                   .grid = make_grid(shape, shape.natural_steps()),
                                   .first_time = plan_.epsilon,
                                   .control_variate = true});
    Network network = random_network(architecture, stream(Purpose::initial_weights, 0), 0.1);
    const TrainingOptions training{
        .name = fmt::format("guided denoising for T = {:g}", plan_.guide.horizon),
        .stream = stream(Purpose::training, 0),
        .iterations =
            std::min(kDenoisingIterations * (spec_.scaling.symmetric ? 1 : 2), options_.most_iterations),
        .batch = options_.batch,
        .learning_rate = 0.02,
        .final_rate_fraction = 0.03,
        .robust = true};
    context_.reporter.begin(training.name);
    minimise(objective, training, network.parameters, context_);
    context_.reporter.finish("done");
    return with_outputs(network, spec_.network->outputs);
  }

  const BridgePlan& plan_;
  const RefinementOptions& options_;
  std::uint16_t index_;
  Context& context_;
  BridgeSpec spec_;
};

Refiner::Refiner(BridgeEnds ends, RefinementOptions options, Context& context)
    : ends_(std::move(ends)), options_(std::move(options)), context_(context) {}

RefinedScore Refiner::run_stage(const BridgePlan& plan) {
  TrainingCurve& curve = curves_.emplace_back();
  curve.name = fmt::format("refinement for T = {:g}", plan.guide.horizon);
  RefinedScore refined = Stage(plan, options_, ++stages_, context_).run(previous_, curve);
  previous_ = refined.score.network;
  return refined;
}

RefinedScore Refiner::refine(double horizon) {
  const BridgePlan plan = plan_bridge(ends_, horizon, options_.epsilon_fraction, context_.world);
  RefinedScore direct = run_stage(plan);
  if (direct.ess_fraction >= kAcceptableEss || plan.action < kStageRatio * kEasyAction) return direct;

  const int rungs = static_cast<int>(std::log(plan.action / kEasyAction) / std::log(kStageRatio));
  for (int rung = rungs; rung > 0; --rung) {
    run_stage(
        plan_bridge(ends_, horizon * std::pow(kStageRatio, rung), options_.epsilon_fraction, context_.world));
  }
  RefinedScore staged = run_stage(plan);
  return staged.ess_fraction > direct.ess_fraction ? staged : direct;
}

}  // namespace srbridge
