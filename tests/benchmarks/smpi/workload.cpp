#include "workload.hpp"

#include <memory>
#include <utility>

#include "srbridge/bridge/learnt_sampler.hpp"
#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/experiment/model.hpp"
#include "srbridge/guided/guided_sampler.hpp"
#include "srbridge/summary/accumulate.hpp"

namespace srbridge::smpi {
namespace {

constexpr double kHorizon = 1;
constexpr double kGuidedHorizon = 0.1;
// The steps change no message, and their time is charged by the cost model.
constexpr int kSteps = 60;

// Just good enough to steer bridges.
Model rough_model() {
  Settings settings;
  settings.problem.horizons = {kHorizon};
  settings.training.iterations = 100;
  Reporter silence;
  Context alone{Communicator(), silence};
  const auto dimension = static_cast<int>(settings.problem.start.size());
  return train(settings, make_geometry(settings.problem.geometry, dimension), alone);
}

Workload bridges_workload(const Sampler& sampler, std::shared_ptr<const Geometry> geometry) {
  const Settings defaults;
  return [geometry = std::move(geometry), seed = defaults.seed,
          proposal = sampler.propose({.steps = kSteps, .observed_times = defaults.sampling.times})](
             std::int64_t paths, Context& context) {
    accumulate({"sampling", proposal.get(), {seed, Purpose::bridges}, paths, geometry.get()}, context);
  };
}

}  // namespace

Workload training_workload(std::int64_t iterations) {
  return [model = rough_model(), iterations](std::int64_t paths, Context& context) {
    std::vector<double> parameters = model.forward.score.network.parameters;
    minimise(ScoreMatching(forward_training(model.settings, *model.geometry)),
             {.name = "training",
              .stream = {model.settings.seed, Purpose::training},
              .iterations = iterations,
              .batch = paths},
             parameters, context);
  };
}

Workload sampling_workload() {
  const Model model = rough_model();
  const BridgePlan plan =
      plan_bridge(ends_of(model.settings.problem, *model.geometry), kHorizon, 0, Communicator());
  return bridges_workload(LearntSampler(plan, {.score = model.forward.score}), model.geometry);
}

Workload guided_workload() {
  const ProblemSettings problem;
  const Condition condition{problem.start, Point(problem.start.size()), kGuidedHorizon};
  const std::shared_ptr<const Geometry> geometry =
      make_geometry(problem.geometry, static_cast<int>(problem.start.size()));
  return bridges_workload(GuidedSampler(*geometry, condition, Communicator()), geometry);
}

}  // namespace srbridge::smpi
