#include "workload.hpp"

#include <memory>
#include <utility>

#include "experiment/survey.hpp"
#include "srbridge/bridge/plan.hpp"
#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/experiment/model.hpp"

namespace srbridge::smpi {
namespace {

constexpr double kHorizon = 1;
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

BridgeSpec bridges_of(const Model& model, const BridgePlan& plan, const Schedule& schedule) {
  BridgeSpec spec;
  spec.geometry = model.geometry.get();
  spec.network = model.forward.score.network.architecture;
  spec.scaling = model.forward.score.scaling;
  spec.far_end = plan.far_end;
  spec.start_law.emplace(*model.geometry, plan.guide.anchor, plan.epsilon);
  spec.grid = make_grid(plan.sampling_shape(), kSteps, schedule.times_from_anchor);
  return spec;
}

struct Bridges {
  Model model = rough_model();
  BridgePlan plan =
      plan_bridge(ends_of(model.settings.problem, *model.geometry), kHorizon, 0, Communicator());
  Schedule schedule{kHorizon, plan.epsilon, model.settings.sampling.times, false};
  BridgePrograms programs{bridges_of(model, plan, schedule)};
};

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
  return [bridges = std::make_shared<const Bridges>()](std::int64_t paths, Context& context) {
    const Model& model = bridges->model;
    survey({.programs = &bridges->programs, .schedule = &bridges->schedule, .routes = {}, .later_law = {}},
           model.forward.score.network.parameters,
           {.name = "sampling", .stream = {model.settings.seed, Purpose::bridges}, .paths = paths}, context);
  };
}

}  // namespace srbridge::smpi
