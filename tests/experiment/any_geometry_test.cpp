#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/experiment/sample.hpp"
#include "srbridge/heisenberg/heisenberg.hpp"

namespace srbridge {
namespace {

const std::string kGeometric = "coordinates = x\nfield = x\nconvention = ";
// The Heisenberg group, with z + x y / 2 for z.
const std::string kPolarised = "coordinates = x, y, z\nfield = 1, 0, 0\nfield = 0, 1, x\n";

struct Trial {
  Trial(const Point& start, double horizon, int iterations) {
    settings.problem.start = start;
    settings.problem.horizons = {horizon};
    settings.training.iterations = iterations;
    settings.sampling.sampler = SamplerKind::learnt;
    settings.sampling.paths = 2048;
  }

  Model model(const std::string& definition) {
    return train(settings, make_geometry(definition, static_cast<int>(settings.problem.start.size())),
                 context);
  }
  HorizonResult bridge(const std::string& definition, const Point& end) {
    settings.problem.end = end;
    return sample(model(definition), settings, context).result.horizons.at(0);
  }

  Settings settings;
  Reporter silent;
  Context context{Communicator(), silent};
};

double log_gaussian(double offset, double variance) {
  return -offset * offset / (2 * variance) - std::log(2 * std::numbers::pi * variance) / 2;
}

// `slip` is how far a wrong variant would move the answer.
void expect_log_density(const HorizonResult& result, double exact, double slip) {
  const Estimate& found = result.weights.log_mean;
  EXPECT_NEAR(found.value, exact, 4 * found.standard_error);
  EXPECT_GT(std::abs(slip), 8 * found.standard_error);
}

TEST(AnyGeometry, WeighsOrnsteinUhlenbeckBridgesByTheDivergenceOfTheDrift) {
  const HorizonResult result = Trial({1}, 1, 100).bridge("ornstein-uhlenbeck", {2});
  expect_log_density(result, log_gaussian(2 - std::exp(-1), (1 - std::exp(-2)) / 2), 1);
  EXPECT_NEAR(result.weighted.mean[result.mid], 3 * std::sinh(0.5) / std::sinh(1),
              4 * result.weighted.mean_se[result.mid]);
}

TEST(AnyGeometry, GivesEachConventionItsOwnDensity) {
  for (const auto& [convention, drift] : {std::pair{"generator", 0.5}, {"stratonovich", 0}, {"ito", -0.5}}) {
    const auto exact = [](double log_drift) {
      return log_gaussian(std::log(2.5) - 0.3 * log_drift, 0.3) - std::log(2.5);
    };
    expect_log_density(Trial({1}, 0.3, 100).bridge(kGeometric + convention, {2.5}), exact(drift),
                       exact(drift + 0.5) - exact(drift));
  }
}

TEST(AnyGeometry, AgreesWithTheHeisenbergKernelUpToTheJacobian) {
  const double exact = Heisenberg(3).exact_kernel()->at(0.5, {0, 0, 0}, {1, 0.4, 0.3}).log_density;
  expect_log_density(
      Trial({0, 0, 0}, 0.5, 150)
          .bridge("coordinates = x, y, z\nfield = 1, 0, -y/2\nfield = 0, 1, x/2", {1, 0.4, 0.3}),
      exact, 0.5);
  // With u = e^x and w = 3 z + y^2, the Jacobian is 3 u.
  const std::string curved =
      "coordinates = u, y, w\nfield = u, 0, -3*y/2\nfield = 0, 1, 3*log(u)/2 + 2*y\nconvention = "
      "stratonovich";
  const double log_jacobian = std::log(3) + 1;
  expect_log_density(Trial({1, 0, 0}, 0.5, 150).bridge(curved, {std::numbers::e, 0.4, 0.9 + 0.16}),
                     exact - log_jacobian, 1);
}

// The field is 1 for x > 0, and not a number elsewhere: Brownian motion killed at 0, to within the grid.
TEST(AnyGeometry, CountsPathsThatLeaveTheDomainAsLost) {
  const HorizonResult result =
      Trial({0.6}, 1, 100).bridge("coordinates = x\nfield = sqrt(x)^2/x\nconvention = generator", {0.6});
  EXPECT_GT(result.weights.lost, 0);
  // A grid of step h misses crossings as if the barrier were 0.5826 sqrt(h) further off (Siegmund).
  const double height = 0.6 + 0.5826 / std::sqrt(result.steps);
  const double log_surviving = std::log(1 - std::exp(-2 * height * height));
  expect_log_density(result, log_gaussian(0, 1) + log_surviving, log_surviving);
}

// Long steps lose the paths that reach the origin, and with them a part of the density. The reference solves
// the Fokker-Planck equation by finite volumes.
TEST(AnyGeometry, ShortensItsStepsForASteepDrift) {
  constexpr int kCells = 801;
  constexpr double kWidth = 0.01;
  constexpr int kTimeSteps = 25000;
  const auto position = [](double cell) { return kWidth * (cell - 300); };
  std::vector<double> density(kCells);
  std::vector<double> flux(kCells + 1);
  std::vector<double> drift(kCells);
  for (int i = 0; i < kCells; ++i) drift[i] = -std::tanh(50 * position(i - 0.5));
  density[400] = 1 / kWidth;
  for (int step = 0; step < kTimeSteps; ++step) {
    for (int i = 1; i < kCells; ++i) {
      flux[i] = drift[i] * (density[i] + density[i - 1]) / 2 - (density[i] - density[i - 1]) / (2 * kWidth);
    }
    for (int i = 0; i < kCells; ++i) density[i] += (flux[i] - flux[i + 1]) / (kWidth * kTimeSteps);
  }

  Trial trial({position(400)}, 1, 150);
  const std::string steep = "coordinates = x\nfield = 1\ndrift = -tanh(50*x)";
  const HorizonResult result = trial.bridge(steep, {position(400)});
  trial.settings.sampling.steps = 215;
  const HorizonResult with_long_steps = trial.bridge(steep, {position(400)});
  EXPECT_GT(with_long_steps.weights.lost, 0);
  expect_log_density(result, std::log(density[400]),
                     with_long_steps.weights.log_mean.value - std::log(density[400]));
}

TEST(AnyGeometry, ChoosesTheOrderOfItsStepsAndKeepsAllTheTimes) {
  Trial trial({1}, 1, 20);
  trial.settings.sampling.times = 301;
  const HorizonResult smooth = trial.bridge("coordinates = x\nfield = 1\ndrift = -x", {2});
  EXPECT_EQ(smooth.step_order, 2);
  EXPECT_NEAR(smooth.times.back() - smooth.times[smooth.times.size() - 2], 1.0 / 300, 1e-12);
  EXPECT_EQ(trial.bridge("coordinates = x\nfield = 1\ndrift = -abs(x)", {2}).step_order, 1);
}

TEST(AnyGeometry, NoticesAJumpHoweverItIsWritten) {
  Trial trial({0.5}, 1, 20);
  const auto jumps = [&](const std::string& drift) {
    const HorizonResult result = trial.bridge("coordinates = x\nfield = 1\ndrift = " + drift, {-0.3});
    return std::ranges::count(result.concerns, "jump", &Concern::code) > 0;
  };
  for (const char* drift : {"-x/abs(x)", "-x/sqrt(x^2)", "x - 0.2*atan(1/x)"})
    EXPECT_TRUE(jumps(drift)) << drift;
  for (const char* drift : {"-abs(x)", "-tanh(30*x)", "-x/(1 + abs(x))"}) EXPECT_FALSE(jumps(drift)) << drift;
}

// Without its term in div sigma = 1, any of these losses would learn the score plus 1.
TEST(AnyGeometry, LearnsOneScoreWithEveryLoss) {
  for (const Loss loss : {Loss::divergence, Loss::euler, Loss::adapted}) {
    Trial trial({1}, 1, 300);
    trial.settings.training.loss = loss;
    const Model model = trial.model(kGeometric + "generator");
    ScoreFunction score(*model.geometry, model.forward.score);
    for (const double log_x : {-0.2, 0.25, 0.7}) {
      EXPECT_NEAR(score(0.5, {std::exp(log_x)})[0], -(log_x - 0.25) / 0.5 - 1, 0.25)
          << static_cast<int>(loss);
    }
  }
}

TEST(AnyGeometry, LearnsTheTrueScoreWithTheAdaptedLossAndNotTheApproximateOne) {
  Trial trial({0, 0, 0}, 1, 1500);
  trial.settings.training.loss = Loss::adapted;
  const Model model = trial.model(kPolarised);
  ScoreFunction score(*model.geometry, model.forward.score);
  const Heisenberg group(3);
  const Exprs approximate = model.geometry->approximate_score(Exprs(3), variables(3), {0, 0, 0});
  std::mt19937 engine(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  double size = 0;
  double from_true = 0;
  double from_approximate = 0;
  for (int i = 0; i < 200; ++i) {
    const Point q{uniform(engine), uniform(engine), 0.4 * uniform(engine)};
    const Point point{q[0], q[1], q[2] + q[0] * q[1] / 2};
    const std::vector<double> learnt = score(0.8, point);
    const std::vector<double> exact = group.exact_kernel()->at(0.8, {0, 0, 0}, q).score;
    for (int j = 0; j < 2; ++j) {
      size += exact[j] * exact[j];
      from_true += std::pow(learnt[j] - exact[j], 2);
      from_approximate += std::pow(learnt[j] - evaluate(approximate, point)[j] / 0.8, 2);
    }
  }
  EXPECT_LT(std::sqrt(from_true / size), 0.25);
  EXPECT_GT(std::sqrt(from_approximate / size), 0.5);
}

}  // namespace
}  // namespace srbridge
