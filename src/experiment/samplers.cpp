#include "srbridge/experiment/samplers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "experiment/calibration.hpp"
#include "srbridge/bridge/learnt_sampler.hpp"
#include "srbridge/experiment/result.hpp"
#include "srbridge/guided/guided_sampler.hpp"
#include "srbridge/parallel/supervisor.hpp"
#include "srbridge/sampler/trial.hpp"
#include "srbridge/sde/second_order_terms.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

// A failed projection is mass that no path stands for: log p is low by up to about their share.
constexpr double kLargestFailedShare = 0.01;
// Below this, log p has been seen to be low by many standard errors.
constexpr double kLeastGuidedEss = 0.3;
constexpr std::int64_t kTrialPaths = 4096;
// A guided path takes far fewer steps than a learnt one, and no training. So it is sooner where it is sound.
constexpr double kLeastTrialEss = 0.5;
// Steps of routes that take about a third as long as the learnt sampler does on an easy problem. At its
// shortest horizon that sampler is so many times dearer.
constexpr double kPatience = 1.5e5;
constexpr double kDearestLearning = 1000;

std::string remedy_for(const HorizonResult& result) {
  if (result.sampler == "guided") return "use --sampler learnt, which suits longer horizons";
  if (result.score == "refined")
    return "train longer (--iterations), with a larger --batch or wider --widths";
  if (result.score == "forward")
    return "train with --end and this --horizon, so that the score is refined for it";
  return "use more --steps";
}

// Gives up after `patience` steps of work on the routes. Returns what the trial found, in words.
std::string try_guided(const Geometry& geometry, const SamplingSettings& sampling, double patience,
                       SamplerChoice& choice, const Context& context) {
  const auto most_work = std::make_shared<double>(patience);
  const auto heed = [most_work, &supervisor = supervisor_of(context)](std::int64_t work) {
    supervisor.stop_if_asked();
    if (static_cast<double>(work) > *most_work) throw RunError("the routes take too long to cover");
  };
  choice.guided = std::make_shared<GuidedSampler>(geometry, choice.condition, context.world, heed);
  const std::shared_ptr<const Proposal> proposal =
      choice.guided->propose(first_grid(*choice.guided, sampling));
  *most_work = HUGE_VAL;
  if (choice.order.size() == 1) return "guided";
  const Trial trial = try_out(*proposal, kTrialPaths, context.world);
  if (!proposal->concerns.empty() || trial.lost_share > 2 * kLargestFailedShare) {
    choice.order = {SamplerKind::learnt};
  } else if (trial.lost_share > kLargestFailedShare / 2 || !(trial.ess_fraction >= kLeastTrialEss)) {
    choice.order = {SamplerKind::learnt, SamplerKind::guided};
  }
  return fmt::format("{} (a guided trial had ESS {:.2f}, and {:.1f}% failed)",
                     choice.order[0] == SamplerKind::guided ? "guided" : "learnt", trial.ess_fraction,
                     100 * trial.lost_share);
}

NamedSampler learnt_sampler(const Model& model, const Condition& condition, const SamplingSettings& sampling,
                            Direction direction, const Communicator& world) {
  const Geometry& geometry = *model.geometry;
  LearntSampler::Options options{
      .score = {},
      .anchored_at_end = direction == Direction::forward,
      .weighted = sampling.weights,
      .step_order = sampling.step_order.value_or(is_smooth(geometry.frame()) ? 2 : 1)};
  BridgeEnds ends{&geometry, condition.start, condition.end};
  if (options.anchored_at_end) std::swap(ends.anchor, ends.far_end);
  BridgePlan plan = plan_bridge(ends, condition.horizon, sampling.epsilon.value_or(0), world);
  if (sampling.score == ScoreSource::exact)
    return {std::make_shared<LearntSampler>(plan, options), "learnt", "exact"};

  const bool same_ends = ends.far_end == ends_of(model.settings.problem, geometry).far_end;
  const RefinedScore* refined =
      same_ends && sampling.weights ? model.refined_for(condition.horizon) : nullptr;
  options.score = refined != nullptr ? refined->score : model.forward.score;
  if (refined != nullptr && !sampling.epsilon && !model.settings.sampling.epsilon)
    plan.epsilon = refined->epsilon;
  return {std::make_shared<LearntSampler>(plan, options), "learnt",
          refined != nullptr ? "refined" : "forward"};
}

}  // namespace

std::vector<SamplerChoice> choose_samplers(const Geometry& geometry, const Settings& settings,
                                           Context& context) {
  ProblemSettings problem = settings.problem;
  const Point& end = problem.end.emplace(settings.problem.end.value_or(Point(problem.start.size())));
  const std::optional<SamplerKind> fixed = fixed_sampler(settings);
  std::vector<SamplerChoice> choices;
  for (const double horizon : problem.horizons) {
    SamplerChoice& choice = choices.emplace_back(SamplerChoice{{problem.start, end, horizon}, {}, {}});
    const double hardness = shortest_learnt_horizon(problem, geometry) / horizon;
    const bool can_learn = fixed ? fixed == SamplerKind::learnt : hardness <= 1;
    if (!can_learn || (!fixed && is_smooth(geometry.frame()))) choice.order.push_back(SamplerKind::guided);
    if (can_learn) choice.order.push_back(SamplerKind::learnt);
    if (choice.order[0] != SamplerKind::guided) continue;

    context.reporter.begin(fmt::format("routes for T = {:g}", horizon));
    try {
      const double patience =
          can_learn ? kPatience * std::max(1.0, kDearestLearning * std::sqrt(hardness)) : HUGE_VAL;
      context.reporter.finish(try_guided(geometry, settings.sampling, patience, choice, context));
    } catch (const std::runtime_error& error) {
      if (!can_learn || !is_refusal(error)) throw;
      choice.order = {SamplerKind::learnt};
      context.reporter.finish("learnt (the guided sampler does not apply)");
    }
  }
  return choices;
}

bool forgo_learnt(std::vector<SamplerChoice>& choices) {
  for (SamplerChoice& choice : choices) std::erase(choice.order, SamplerKind::learnt);
  return std::ranges::none_of(choices, [](const SamplerChoice& choice) { return choice.order.empty(); });
}

NamedSampler make_sampler(SamplerKind kind, const SamplerChoice& choice, const Model& model,
                          const Settings& settings, const Communicator& world) {
  if (kind == SamplerKind::guided) return {choice.guided, "guided", "none"};
  return learnt_sampler(model, choice.condition, settings.sampling, settings.problem.direction, world);
}

std::vector<Concern> judge(const HorizonResult& result) {
  std::vector<Concern> concerns = judge(result, remedy_for(result));
  std::ranges::copy_if(result.concerns, std::back_inserter(concerns), [](const Concern& concern) {
    return concern.code == "missed_route" || concern.code == "not_smooth" || concern.code == "jump";
  });
  if (result.sampler != "guided") return concerns;
  const WeightSummary& weights = result.weights;
  if (weights.ess_fraction < kLeastGuidedEss && std::ranges::count(concerns, "ess", &Concern::code) == 0) {
    concerns.push_back(
        {"ess",
         fmt::format(
             "the effective sample size is only {:.0f}% of the paths, so the bridges are far from Gaussian, "
             "and guided paths may never visit part of their law",
             100 * weights.ess_fraction),
         remedy_for(result)});
  }
  if (const double failed = static_cast<double>(weights.lost) / static_cast<double>(weights.paths);
      failed > kLargestFailedShare) {
    std::erase_if(concerns, [](const Concern& concern) { return concern.code == "lost"; });
    concerns.push_back(
        {"projection",
         fmt::format("{} of {} paths could not be projected on the end point, so part of the law is missing, "
                     "and log p may be low by about {:.2g}",
                     weights.lost, weights.paths, failed),
         remedy_for(result)});
  }
  return concerns;
}

}  // namespace srbridge
