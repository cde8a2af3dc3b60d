#include "srbridge/bridge/sampler.hpp"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "common/moments.hpp"
#include "srbridge/bridge/pilot.hpp"
#include "srbridge/bridge/plan.hpp"
#include "srbridge/bridge/step_noise.hpp"
#include "srbridge/heisenberg/heisenberg.hpp"

namespace srbridge {
namespace {

BridgeSpec spec_for(const Heisenberg& group, const Point& from, const Point& to, double horizon) {
  const BridgePlan plan = plan_bridge({&group, from, to}, horizon, 0, Communicator());
  return {.geometry = &group,
          .scaling = adapted_scaling(plan.guide, plan.epsilon, true),
          .network = {},
          .far_end = to,
          .grid = make_grid(plan.sampling_shape(), plan.sampling_shape().natural_steps()),
          .start_law = StartLaw(group, from, plan.epsilon)};
}

RunningMean weights_over(const BridgeSpec& spec, double log_density, int paths = 4096) {
  RunningMean ratio;
  for (const double log_weight :
       pilot_log_weights(BridgePrograms(spec), {}, {.seed = 1}, paths, Communicator())) {
    ratio.add(std::exp(log_weight - log_density));
  }
  return ratio;
}

// p_t(0, 0, z) = sech^2(pi z / t) / (4 t^2).
TEST(BridgeSampler, MeanWeightIsTheHeatKernelOnTheAxis) {
  const Heisenberg group(3);
  for (const double z : {0.0, 0.6}) {
    const double t = 0.5;
    const double log_density = -2 * std::log(2 * t * std::cosh(M_PI * z / t));
    BridgeSpec spec = spec_for(group, {1, 2, 3}, {1, 2, 3 + z}, t);
    const RunningMean right = weights_over(spec, log_density);
    EXPECT_LT(right.standard_error(), 0.02);
    EXPECT_NEAR(right.mean(), 1, 4 * right.standard_error()) << z;

    spec.start_law = StartLaw(group, {1, 2, 3.1}, spec.grid.front());
    const RunningMean wrong = weights_over(spec, log_density);
    EXPECT_GT(std::abs(wrong.mean() - 1), 4 * wrong.standard_error()) << z;
  }
}

// Without their Levy areas, so few steps miss a part of the density.
TEST(BridgeSampler, RoughStepsRemoveTheBiasOfACoarseGrid) {
  const Heisenberg group(3);
  const Point to{0.5, 0, 0.8};
  BridgeSpec spec = spec_for(group, {0, 0, 0}, to, 0.5);
  spec.grid =
      make_grid({.first = spec.grid.front(), .horizon = 0.125, .per_horizon = 20, .per_efold = 25}, 100);
  for (int step = 1; step <= 24; ++step) spec.grid.push_back(0.125 + 0.375 * step / 24);
  const double log_density = group.exact_kernel()->at(0.5, {0, 0, 0}, to).log_density;
  const RunningMean straight = weights_over(spec, log_density, 32768);
  EXPECT_GT(1 - straight.mean(), 8 * straight.standard_error());
  spec.rough = true;
  const RunningMean rough = weights_over(spec, log_density, 32768);
  EXPECT_NEAR(rough.mean(), 1, 4 * rough.standard_error());
}

TEST(BridgeSampler, EachLaneHasItsOwnEndAndHorizon) {
  const Heisenberg group(3);
  const Point from{0.2, -0.1, 0.3};
  BridgeSpec spec = spec_for(group, from, {0.7, 0, 0.5}, 1);
  spec.rough = true;
  const int last = static_cast<int>(spec.grid.size()) - 1;
  const auto node_of = [&](int lane) { return last - last * lane / 24; };
  const auto end_of = [&](int lane) {
    const double t = spec.grid[node_of(lane)];
    if (lane == 0) return spec.far_end;
    return group.multiply(from,
                          {std::sqrt(t) * std::cos(lane), std::sqrt(t) * std::sin(lane), 0.02 * lane * t});
  };
  const BridgePrograms programs(spec);
  BridgeSampler sampler(programs);
  for (int lane = 1; lane < kLanes; ++lane) {
    sampler.set_end(lane, from, 1);  // The later call replaces it.
    sampler.set_end(lane, end_of(lane), node_of(lane));
  }
  std::array<RunningMean, kLanes> weights;
  for (int block = 0; block < 2048; ++block) {
    const DoubleRow log_weights = sampler.sample({.seed = 5}, block);
    for (int lane = 0; lane < kLanes; ++lane) weights[lane].add(std::exp(log_weights[lane]));
  }
  int unlike_shared_horizon = 0;
  int unlike_shared_end = 0;
  for (int lane = 0; lane < kLanes; ++lane) {
    SCOPED_TRACE(lane);
    const auto errors_from = [&](int node, const Point& end) {
      const double density = std::exp(group.exact_kernel()->at(spec.grid[node], from, end).log_density);
      return std::abs(weights[lane].mean() - density) / weights[lane].standard_error();
    };
    EXPECT_LT(weights[lane].standard_error(), 0.03 * weights[lane].mean());
    EXPECT_LT(errors_from(node_of(lane), end_of(lane)), 4);
    unlike_shared_horizon += errors_from(last, end_of(lane)) > 8 ? 1 : 0;
    unlike_shared_end += errors_from(node_of(lane), spec.far_end) > 8 ? 1 : 0;
  }
  // In a few lanes the wrong density happens to be close.
  EXPECT_GE(unlike_shared_horizon, kLanes / 2);
  EXPECT_GE(unlike_shared_end, kLanes / 2);
  EXPECT_THROW(sampler.set_end(kLanes, from, 1), std::invalid_argument);
  EXPECT_THROW(sampler.set_end(0, {0, 0}, 1), std::invalid_argument);
  EXPECT_THROW(sampler.set_end(0, from, last + 1), std::invalid_argument);
}

TEST(StartLaw, IntegratesToOne) {
  const Heisenberg group(3);
  StartLaw law(group, {2, -1, 5}, 0.04);
  double mass = 0;
  for (int i = -12; i <= 12; ++i) {
    for (int j = -12; j <= 12; ++j) {
      std::array<DoubleRow, 3> points;
      for (int lane = 0; lane < kLanes; ++lane) {
        const Point point = group.multiply({2, -1, 5}, {0.1 * i, 0.1 * j, 0.016 * (lane - 7.5)});
        for (int c = 0; c < 3; ++c) points[c][lane] = point[c];
      }
      DoubleRow log_density{};
      law.weigh(points.data(), log_density);
      for (const double value : log_density) mass += std::exp(value) * 0.1 * 0.1 * 0.016;
    }
  }
  EXPECT_NEAR(mass, 1, 1e-6);
}

TEST(StepNoise, InverseAndDeterminantAreThoseOfTheMap) {
  const Heisenberg group(5);
  for (const bool symmetric : {false, true}) {
    Symbols symbols(5);
    const Scaler scaler(group, adapted_scaling({&group, Point(5), 1, {}}, 0.1, symmetric), symbols);
    std::vector<double> values{0.3, -0.5, 0.2, 0.7, 0.1};
    scaler.append_values(0.5, 0.5, values);
    Exprs outputs(StepNoise::output_count(scaler.directions(), symmetric));
    for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i] = normal({.seed = 2}, 0, i);
    const StepNoise noise(scaler, symmetric, {0.1, 2, 0.5}, outputs);

    Eigen::Matrix4d matrix;
    for (int j = 0; j < 4; ++j) {
      Exprs unit(4);
      unit[j] = 1;
      matrix.col(j) = Eigen::Vector4d(evaluate(noise.apply(unit), values).data());
      const Eigen::Vector4d back(evaluate(noise.invert(noise.apply(unit)), values).data());
      EXPECT_LT((back - Eigen::Vector4d::Unit(j)).norm(), 1e-12);
    }
    EXPECT_GT((matrix - Eigen::Matrix4d::Identity()).norm(), 0.1);
    EXPECT_NEAR(evaluate({noise.determinant(4)}, values)[0], matrix.determinant(), 1e-12);
  }
}

// d/dtheta E[log w] = E[(log w - c) d/dtheta log q]. The left side is a finite difference on common noise.
TEST(BridgeSampler, RecordedGradientIsThatOfThePathDensity) {
  const Heisenberg group(3);
  BridgeSpec spec = spec_for(group, {0, 0, 0}, {0.4, 0.1, 0.1}, 1);
  spec.grid = {0.5, 0.6, 0.75, 1};
  spec.start_law = StartLaw(group, {0, 0, 0}, 0.5);
  spec.network = score_architecture(group, spec.scaling, {.hidden = {5}});
  spec.network->outputs = bridge_output_count(group, spec.scaling);
  spec.record = true;
  const std::vector<double> parameters = random_network(*spec.network, {.seed = 3}, 0.3).parameters;
  const BridgePrograms programs(spec);
  BridgeSampler sampler(programs);
  std::vector<double> gradient(parameters.size());

  for (int output = 0; output < spec.network->outputs; ++output) {
    const std::size_t bias = parameters.size() - spec.network->outputs + output;
    const auto log_weights = [&](double shift, int block) {
      std::vector<double> moved = parameters;
      moved[bias] += shift;
      sampler.load(moved);
      return sampler.sample({.seed = 4}, block);
    };
    RunningMean error;
    RunningMean error_if_doubled;
    for (int block = 0; block < 20000; ++block) {
      const DoubleRow above = log_weights(0.01, block);
      const DoubleRow below = log_weights(-0.01, block);
      const DoubleRow here = log_weights(0, block);
      const double total = std::accumulate(here.begin(), here.end(), 0.0);
      FloatRow factor;
      double slope = 0;
      for (int lane = 0; lane < kLanes; ++lane) {
        factor[lane] = static_cast<float>(here[lane] - (total - here[lane]) / (kLanes - 1));
        slope += (above[lane] - below[lane]) / 0.02;
      }
      sampler.gradient(factor, gradient);
      error.add(slope + gradient[bias]);
      error_if_doubled.add(slope + 2 * gradient[bias]);
    }
    EXPECT_NEAR(error.mean(), 0, 4 * error.standard_error()) << output;
    EXPECT_GT(std::abs(error_if_doubled.mean()), 4 * error_if_doubled.standard_error()) << output;
  }
}

TEST(BridgePlan, IsTheSameInOtherUnits) {
  const Heisenberg group(3);
  const BridgePlan small = plan_bridge({&group, {0.5, 0, 0.8}, {0, 0, 0}}, 0.01, 0, Communicator());
  const BridgePlan large = plan_bridge({&group, {50, 0, 8000}, {0, 0, 0}}, 100, 0, Communicator());
  EXPECT_NEAR(large.action, small.action, 1e-9 * small.action);
  EXPECT_NEAR(large.epsilon / small.epsilon, 1e4, 1e-5);
  EXPECT_EQ(large.sampling_shape().natural_steps(), small.sampling_shape().natural_steps());
}

}  // namespace
}  // namespace srbridge
