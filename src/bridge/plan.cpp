#include "srbridge/bridge/plan.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge {
namespace {

constexpr double kMostEvenSteps = 200000;

GridShape shape_with(const BridgePlan& plan, double least_even_steps, double per_root_action) {
  const double horizon = plan.guide.horizon;
  // A polygon of n sides misses a fraction 1/n^2 of a curve's action.
  const double even_steps = std::max(
      {least_even_steps, per_root_action * std::sqrt(plan.action), 10 * plan.guide.drift_rate * horizon});
  return {.first = plan.epsilon,
          .horizon = horizon,
          .per_horizon = std::min(even_steps, kMostEvenSteps),
          .per_efold = 25,
          .per_end_efold = plan.guide.routes.size() > 1 ? 10.0 : 0.0,
          .end_scale = horizon / std::max(1.0, 2 * plan.action)};
}

}  // namespace

GridShape BridgePlan::sampling_shape() const { return shape_with(*this, 800, 30); }

GridShape BridgePlan::training_shape() const { return shape_with(*this, 60, 5); }

BridgePlan plan_bridge(const BridgeEnds& ends, double horizon, double epsilon_fraction,
                       const Communicator& world) {
  BridgePlan plan;
  plan.guide = {.geometry = ends.geometry,
                .anchor = ends.anchor,
                .horizon = horizon,
                .routes = ends.geometry->routes(ends.anchor, ends.far_end, horizon, world),
                .drift_rate = fastest_drift_rate(ends.geometry->frame(), {ends.anchor, ends.far_end})};
  plan.far_end = ends.far_end;
  if (!plan.guide.routes.empty()) plan.action = plan.guide.routes[0].control.energy() / (2 * horizon);
  // Until epsilon, neither the pull of the far end nor the drift may have moved a path much beyond its noise.
  const double fastest = std::max({50.0, 20 * plan.action, 10 * plan.guide.drift_rate * horizon});
  plan.epsilon = horizon * (epsilon_fraction > 0 ? epsilon_fraction : 1 / fastest);
  return plan;
}

}  // namespace srbridge
