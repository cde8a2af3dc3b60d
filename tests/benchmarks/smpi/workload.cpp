#include "workload.hpp"

#include <memory>
#include <utility>

#include "srbridge/bridge/learnt_sampler.hpp"
#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/experiment/model.hpp"
#include "srbridge/summary/accumulate.hpp"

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

struct Bridges {
  Model model = rough_model();
  std::shared_ptr<const Proposal> proposal =
      LearntSampler(
          plan_bridge(ends_of(model.settings.problem, *model.geometry), kHorizon, 0, Communicator()),
          {.score = model.forward.score})
          .propose({.steps = kSteps, .observed_times = model.settings.sampling.times});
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
    accumulate({"sampling",
                bridges->proposal.get(),
                {model.settings.seed, Purpose::bridges},
                paths,
                model.geometry.get()},
               context);
  };
}

}  // namespace srbridge::smpi
