#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "common/moments.hpp"
#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/experiment/sample.hpp"
#include "srbridge/io/csv.hpp"

namespace srbridge {
namespace {

using ::testing::Contains;
using ::testing::IsEmpty;

// By quadrature of the exact kernel, for the bridge from (0.5, 0, 0.8) to 0 in time 0.1.
constexpr double kLogDensity = -34.033789;
constexpr std::array kMidMean{0.25, -0.9185, 0.28519};
constexpr std::array kMidSd{0.26506, 0.10351, 0.07667};

Context& quiet() {
  static Reporter silent;
  static Context context{Communicator(), silent};
  return context;
}

Settings bridge_settings() {
  Settings settings;
  settings.problem.end = Point{0, 0, 0};
  settings.problem.horizons = {0.1};
  settings.training.iterations = 250;
  settings.sampling.sampler = SamplerKind::learnt;
  settings.sampling.paths = 4096;
  return settings;
}

Settings from_origin(const Point& end, double horizon) {
  Settings settings = bridge_settings();
  settings.problem.start = {0, 0, 0};
  settings.problem.end = end;
  settings.problem.horizons = {horizon};
  return settings;
}

Model trained(const Settings& settings) { return train(settings, make_geometry("heisenberg", 3), quiet()); }

const Model& good_model() {
  static const Model model = trained(bridge_settings());
  return model;
}

HorizonResult sampled(const Model& model, const Settings& settings) {
  return sample(model, settings, quiet()).result.horizons.at(0);
}

std::vector<std::string> codes(const HorizonResult& result) {
  std::vector<std::string> codes;
  for (const Concern& concern : result.concerns) codes.push_back(concern.code);
  return codes;
}

void expect_exact_answer(const HorizonResult& result) {
  EXPECT_THAT(codes(result), IsEmpty());
  EXPECT_NEAR(result.weights.log_mean.value, kLogDensity, 4 * result.weights.log_mean.standard_error);
  const double effective = result.weights.ess_fraction * static_cast<double>(result.weights.paths);
  for (std::size_t i = 0; i < 3; ++i) {
    const std::size_t entry = result.mid * result.weighted.mean.size() / result.times.size() + i;
    EXPECT_NEAR(result.weighted.mean[entry], kMidMean[i], 4 * result.weighted.mean_se[entry]);
    // The standard error of a deviation, for a kurtosis of up to 5.
    EXPECT_NEAR(result.weighted.sd[entry], kMidSd[i], 4 * kMidSd[i] / std::sqrt(effective));
  }
}

TEST(ForwardTraining, DefaultsComeWithinFivePercentOfTheExactScore) {
  Settings settings;
  settings.problem.start = {0, 0, 0};
  settings.problem.horizons = {1};
  const Model model = trained(settings);
  ScoreFunction score(*model.geometry, model.forward.score);
  const std::vector<std::string> columns{"t", "x", "y", "z", "score_1", "score_2"};
  double error = 0;
  double size = 0;
  for (const CsvTable::Row& row : read_csv(SRBRIDGE_TEST_DATA "/heisenberg_forward.csv", columns).rows) {
    const std::vector<double>& v = row.numbers;
    const std::vector<double> learnt = score(v[0], {v[1], v[2], v[3]});
    error += v[0] * (std::pow(learnt[0] - v[4], 2) + std::pow(learnt[1] - v[5], 2));
    size += v[0] * (v[4] * v[4] + v[5] * v[5]);
  }
  EXPECT_LT(std::sqrt(error / size), 0.05);
  EXPECT_LT(model.forward.relative_error.value_or(1), 0.05);
  EXPECT_THAT(model.refined, IsEmpty());
}

TEST(Bridges, RefinedAndWeightedAreTheExactOnes) {
  const HorizonResult result = sampled(good_model(), bridge_settings());
  EXPECT_EQ(result.score, "refined");
  expect_exact_answer(result);
}

TEST(Bridges, AreTheSameWhenRunForwardOrWithoutSymmetry) {
  Settings settings = bridge_settings();
  settings.problem.direction = Direction::forward;
  settings.training.symmetry = false;
  settings.training.iterations = 750;
  expect_exact_answer(sampled(trained(settings), settings));
}

TEST(Bridges, AreTheSameWithTheExactScore) {
  Settings settings = bridge_settings();
  settings.sampling.score = ScoreSource::exact;
  expect_exact_answer(sampled(good_model(), settings));
}

TEST(Bridges, StandardErrorsMatchTheScatterOverSeeds) {
  Settings settings = bridge_settings();
  settings.sampling.paths = 1024;
  settings.sampling.steps = 300;
  settings.sampling.times = 3;
  std::array<std::vector<Estimate>, 2> estimates;
  for (settings.seed = 100; settings.seed < 140; ++settings.seed) {
    const HorizonResult result = sampled(good_model(), settings);
    const std::size_t entry = result.weighted.mean.size() / 3;
    estimates[0].push_back(result.weights.log_mean);
    estimates[1].push_back({result.weighted.mean[entry], result.weighted.mean_se[entry]});
  }
  for (const auto& runs : estimates) {
    RunningMean values;
    RunningMean stated;
    for (const Estimate& run : runs) {
      values.add(run.value);
      stated.add(run.standard_error * run.standard_error);
    }
    // The log of a variance from n values has deviation sqrt(2 / (n - 1)): errors off by a factor 2 fail.
    const double tolerance = 3 * std::sqrt(2.0 / 39);
    EXPECT_NEAR(std::log(values.variance() / stated.mean()), 0, tolerance);
    EXPECT_GT(std::abs(std::log(values.variance() / (4 * stated.mean()))), tolerance);
  }
}

TEST(Verdict, DistrustsAnUntrainedNetwork) {
  Model model = good_model();
  Network& network = model.refined[0].score.network;
  network = random_network(network.architecture, {.seed = 1}, 0.1);
  EXPECT_THAT(codes(sampled(model, bridge_settings())), Contains("ess"));
}

TEST(Verdict, DistrustsANetworkForAnotherEndPoint) {
  Model model = good_model();
  model.settings.problem.end = Point{1.5, 0.5, 1};
  EXPECT_THAT(codes(sampled(model, model.settings)), Contains("ess"));
}

TEST(Verdict, DistrustsACoarseGrid) {
  Settings settings = bridge_settings();
  settings.sampling.steps = 40;
  settings.sampling.times = 3;
  settings.sampling.paths = 100000;
  EXPECT_FALSE(sampled(good_model(), settings).reliable());
  settings.sampling.step_order = 1;
  const HorizonResult result = sampled(good_model(), settings);
  EXPECT_GT(std::abs(result.weights.log_mean.value - kLogDensity), 0.05);
  EXPECT_THAT(codes(result), Contains("step_bias"));
}

TEST(Verdict, DistrustsALargeEpsilon) {
  Settings settings = bridge_settings();
  settings.problem.horizons = {0.3};
  settings.sampling.epsilon = 0.25;
  settings.sampling.paths = 20000;
  const HorizonResult result = sampled(trained(settings), settings);
  EXPECT_GT(std::abs(result.weights.log_mean.value - result.exact_log_density.value_or(0)), 0.02);
  EXPECT_THAT(codes(result), Contains("epsilon_bias"));
}

// Trained beside the axis without the symmetry, the network knows one arc of the circle of geodesics.
TEST(Verdict, DistrustsACollapsedMode) {
  Settings settings = from_origin({0.15, 0, 1}, 0.03);
  settings.training.symmetry = false;
  Model model = trained(settings);
  model.settings.problem.end = Point{0, 0, 1};
  EXPECT_THAT(codes(sampled(model, model.settings)), Contains("missed_geodesic"));
}

TEST(Bridges, CoverTheWholeCircleOfGeodesics) {
  const Settings settings = from_origin({0, 0, 1}, 0.1);
  const HorizonResult result = sampled(trained(settings), settings);
  EXPECT_THAT(codes(result), IsEmpty());
  EXPECT_NEAR(result.weights.log_mean.value, -2 * std::log(0.2 * std::cosh(10 * M_PI)),
              4 * result.weights.log_mean.standard_error);
  ASSERT_EQ(result.routes.size(), 16U);
  for (const RouteShare& route : result.routes)
    EXPECT_NEAR(route.found.value, 1.0 / 16, 4 * route.found.standard_error);
}

TEST(Verdict, CallsThePapersBridgesUncorrected) {
  Settings settings = bridge_settings();
  settings.sampling.weights = false;
  const HorizonResult result = sampled(good_model(), settings);
  EXPECT_THAT(codes(result), ::testing::ElementsAre("uncorrected"));
  EXPECT_TRUE(std::isnan(result.weights.log_mean.value));
}

TEST(Verdict, CountsHeavyTailsAndLostPaths) {
  HorizonResult result;
  result.corrected = true;
  result.weights = {.paths = 10000, .lost = 0, .log_mean = {0, 0.01}, .ess_fraction = 0.5, .pareto_k = 0.2};
  EXPECT_THAT(judge(result), IsEmpty());
  result.weights.pareto_k = 0.9;
  result.weights.largest_share = 2e-4;
  EXPECT_THAT(judge(result), IsEmpty());
  result.weights.largest_share = 0.01;
  result.weights.lost = 600;
  result.concerns = judge(result);
  EXPECT_THAT(codes(result), ::testing::ElementsAre("tail", "lost"));
}

TEST(Concentration, TheSpreadFallsAsTheRootOfTheHorizon) {
  Settings settings = bridge_settings();
  settings.problem.horizons = {1, 0.01, 0.002};
  settings.sampling.score = ScoreSource::exact;
  const Result result = sample(good_model(), settings, quiet()).result;
  const SpreadFit fit = result.spread.value_or(SpreadFit{});
  EXPECT_THAT(fit.horizons, ::testing::ElementsAre(0.01, 0.002));
  EXPECT_LT(fit.line.slope.standard_error, 0.01);
  EXPECT_NEAR(fit.line.slope.value, 0.5, 4 * fit.line.slope.standard_error);
}

}  // namespace
}  // namespace srbridge
