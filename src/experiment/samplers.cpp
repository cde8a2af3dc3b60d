#include "experiment/samplers.hpp"

#include "srbridge/bridge/learnt_sampler.hpp"
#include "srbridge/experiment/result.hpp"
#include "srbridge/sde/second_order_terms.hpp"

namespace srbridge {
namespace {

std::string remedy_for(const HorizonResult& result) {
  if (result.score == "refined")
    return "train longer (--iterations), with a larger --batch or wider --widths";
  if (result.score == "forward")
    return "train with --end and this --horizon, so that the score is refined for it";
  return "use more --steps";
}

}  // namespace

ChosenSampler choose_sampler(const Model& model, const Condition& condition, const SamplingSettings& sampling,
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
  if (sampling.score == ScoreSource::exact) return {std::make_unique<LearntSampler>(plan, options), "exact"};

  const bool same_ends = ends.far_end == ends_of(model.settings.problem, geometry).far_end;
  const RefinedScore* refined =
      same_ends && sampling.weights ? model.refined_for(condition.horizon) : nullptr;
  options.score = refined != nullptr ? refined->score : model.forward.score;
  if (refined != nullptr && !sampling.epsilon && !model.settings.sampling.epsilon)
    plan.epsilon = refined->epsilon;
  return {std::make_unique<LearntSampler>(plan, options), refined != nullptr ? "refined" : "forward"};
}

std::vector<Concern> judge(const HorizonResult& result) { return judge(result, remedy_for(result)); }

}  // namespace srbridge
