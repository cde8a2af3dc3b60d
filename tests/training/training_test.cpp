#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <numeric>

#include "common/moments.hpp"
#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/training/score_matching.hpp"

namespace srbridge {
namespace {

ScoreMatchingSpec small_spec(const Heisenberg& group, Loss loss, ScalingKind kind, int steps) {
  ScoreMatchingSpec spec;
  spec.process = {&group, Point(group.frame().dimension(), 0.2), 1, {}};
  spec.scaling.anchor = spec.process.anchor;
  if (kind == ScalingKind::adapted) spec.scaling = adapted_scaling(spec.process, 0.1, true);
  spec.network = score_architecture(group, spec.scaling, {.hidden = {7, 6}, .activation = Activation::tanh});
  spec.scheme.scheme = Scheme::group;
  spec.loss = loss;
  spec.grid = uniform_grid(1, steps);
  spec.first_time = 0.3;
  return spec;
}

TEST(ScoreMatching, EachGradientMatchesFiniteDifferences) {
  for (const int dimension : {3, 5}) {
    const Heisenberg group(dimension);
    for (const Loss loss : {Loss::euler, Loss::heisenberg, Loss::adapted, Loss::divergence}) {
      for (const ScalingKind kind : {ScalingKind::raw, ScalingKind::adapted}) {
        ScoreMatchingSpec spec = small_spec(group, loss, kind, 11);
        spec.control_variate = kind == ScalingKind::adapted;
        const ScoreMatching objective(spec);
        const auto worker = objective.make_worker();
        const std::vector<double> parameters = random_network(spec.network, {.seed = 1}, 1).parameters;
        std::vector<double> gradient(parameters.size());
        const auto loss_at = [&](std::size_t index, double shift) {
          std::vector<double> moved = parameters;
          moved[index] += shift;
          worker->load(moved);
          return worker->evaluate({.seed = 2}, 0, 13, gradient).loss;
        };
        // A fourth-order difference, so that float32 rounding over the step is what limits it.
        constexpr double kStep = 0.02;
        const double tolerance =
            20 * std::numeric_limits<float>::epsilon() * (std::abs(loss_at(0, 0)) + 100) / kStep;
        const std::vector<double> claimed = gradient;
        double largest = 0;
        for (std::size_t i = 0; i < parameters.size(); ++i) {
          const double near = loss_at(i, kStep) - loss_at(i, -kStep);
          const double far = loss_at(i, 2 * kStep) - loss_at(i, -2 * kStep);
          EXPECT_NEAR(claimed[i], (8 * near - far) / (12 * kStep), tolerance)
              << static_cast<int>(loss) << " " << i;
          largest = std::max(largest, std::abs(claimed[i]));
        }
        EXPECT_GT(largest, 100 * tolerance);
      }
    }
  }
}

// For S = -c w / t, which the raw scaling can represent, every loss has the mean (c^2 - 2c) k sum dt / t.
TEST(ScoreMatching, EveryLossHasTheKnownMeanForALinearScore) {
  const Heisenberg group(3);
  constexpr double kGain = 0.7;
  for (const Loss loss : {Loss::euler, Loss::heisenberg, Loss::divergence}) {
    for (const bool control_variate : {false, true}) {
      ScoreMatchingSpec spec = small_spec(group, loss, ScalingKind::raw, 10);
      spec.process.anchor = spec.scaling.anchor = {0, 0, 0};
      spec.network.hidden.clear();
      spec.first_time = 0;
      spec.control_variate = control_variate;
      const ScoreMatching objective(spec);
      const auto worker = objective.make_worker();
      std::vector<double> parameters{0, -kGain, 0, 0, 0, 0, -kGain, 0, 0, 0};
      worker->load(parameters);
      RunningMean mean;
      for (int block = 0; block < 2000; ++block)
        mean.add(worker->evaluate({.seed = 3}, block, kLanes, parameters).loss / kLanes);
      double harmonic = 0;
      for (int i = 1; i <= 10; ++i) harmonic += 1.0 / i;
      EXPECT_NEAR(mean.mean(), (kGain - 2) * kGain * 2 * harmonic, 4 * mean.standard_error());
      // The divergence term without its factor 2.
      EXPECT_GT(std::abs(mean.mean() - (kGain - 1) * kGain * 2 * harmonic), 4 * mean.standard_error());
    }
  }
}

TEST(ScoreMatching, TheControlVariateRemovesMostOfTheNoise) {
  const Heisenberg group(3);
  std::array<RunningMean, 2> last_bias;
  for (const bool control_variate : {false, true}) {
    ScoreMatchingSpec spec = small_spec(group, Loss::euler, ScalingKind::raw, 200);
    spec.control_variate = control_variate;
    const ScoreMatching objective(spec);
    const auto worker = objective.make_worker();
    std::vector<double> gradient(spec.network.parameter_count());
    worker->load(gradient);
    for (int block = 0; block < 300; ++block) {
      worker->evaluate({.seed = 4}, block, kLanes, gradient);
      last_bias[control_variate].add(gradient.back());
    }
  }
  EXPECT_LT(last_bias[1].variance(), last_bias[0].variance() / 10);
}

TEST(ScoreMatching, RefusesReluWithTheDivergenceLoss) {
  const Heisenberg group(3);
  EXPECT_THAT(
      [&] {
        require_usable(Loss::divergence, group, {0, 0, 0}, Activation::relu);
      },
      ::testing::ThrowsMessage<InputError>(::testing::HasSubstr("derivative")));
  EXPECT_NO_THROW(require_usable(Loss::euler, group, {0, 0, 0}, Activation::relu));
}

TEST(Optimiser, TakesTheTextbookSteps) {
  OptimiserState plain({1, 2});
  update(Optimiser::gradient_descent, 0.1, std::vector{3.0, -4.0}, plain);
  EXPECT_THAT(plain.parameters, ::testing::Pointwise(::testing::DoubleEq(), {0.7, 2.4}));

  OptimiserState adam({0});
  update(Optimiser::adam, 0.1, std::vector{3.0}, adam);
  EXPECT_NEAR(adam.parameters[0], -0.1, 1e-8);
  update(Optimiser::adam, 0.1, std::vector{-1.0}, adam);
  const double mean = (0.9 * 3 - 1) / 1.9;
  const double mean_square = (0.999 * 9 + 1) / 1.999;
  EXPECT_NEAR(adam.parameters[0], -0.1 - 0.1 * mean / std::sqrt(mean_square), 1e-8);
}

std::vector<double> trained(const TrainingOptions& options) {
  const Heisenberg group(3);
  ScoreMatchingSpec spec = small_spec(group, Loss::euler, ScalingKind::raw, 20);
  spec.network.activation = Activation::elu;
  std::vector<double> parameters = random_network(spec.network, {.seed = 5}, 1).parameters;
  Reporter silent;
  Context context{Communicator(), silent};
  minimise(ScoreMatching(spec), options, parameters, context);
  return parameters;
}

TEST(Minimise, GivesTheSameBitsOnAnyThreads) {
  const TrainingOptions options{.name = "test", .stream = {.seed = 6}, .iterations = 10, .batch = 70};
  const int usual = thread_count();
  set_thread_count(1);
  const std::vector<double> alone = trained(options);
  set_thread_count(7);
  EXPECT_EQ(trained(options), alone);
  set_thread_count(usual);
  EXPECT_NE(trained({.name = "test", .stream = {.seed = 6}, .iterations = 10, .batch = 71}), alone);
}

TEST(Minimise, StopsWithAdviceWhenItDiverges) {
  for (const Optimiser optimiser : {Optimiser::gradient_descent, Optimiser::adam}) {
    const TrainingOptions options{
        .name = "test", .stream = {}, .iterations = 30, .optimiser = optimiser, .learning_rate = 100};
    EXPECT_THAT([&] { trained(options); },
                ::testing::ThrowsMessage<RunError>(::testing::HasSubstr("--learning-rate")));
  }
}

}  // namespace
}  // namespace srbridge
