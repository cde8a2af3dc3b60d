#include "srbridge/sde/forward_paths.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <stdexcept>

#include "common/moments.hpp"
#include "srbridge/catalogue/catalogue.hpp"

namespace srbridge {
namespace {

// dX = r t X dt + v t X dW.
Dynamics quickening_growth(Convention convention) {
  const Expr x = Expr::variable(0);
  const Expr t = Expr::variable(1);
  return {{"x"},
          {{"r", 0}, {"v", 1}},
          {Field{Expr::variable(3) * t * x}},
          Field{Expr::variable(2) * t * x},
          convention};
}

struct GrowthLane {
  GrowthLane(int lane, double rate)
      : start(1 + lane),
        time(0.5 + 0.03 * lane),
        horizon(0.7 - 0.02 * lane),
        r(rate + 0.02 * lane),
        v(0.5 + 0.01 * lane) {}

  // In Ito's sense, log X is Gaussian.
  double standardised(double end) const {
    const auto integral = [&](int power) {
      return (std::pow(time + horizon, power + 1) - std::pow(time, power + 1)) / (power + 1);
    };
    const double variance = v * v * integral(2);
    return (std::log(end / start) - r * integral(1) + variance / 2) / std::sqrt(variance);
  }

  double start, time, horizon, r, v;
};

// The largest error of any lane's first two moments, in standard errors.
double worst_growth_error(const ForwardStep& step, double rate, double clock_error = 0) {
  constexpr int kSteps = 200;
  ForwardPaths paths(step);
  std::array<RunningMean, 2 * kLanes> errors;
  for (int block = 0; block < 2000; ++block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const GrowthLane own(lane, rate);
      paths.start(lane, {own.start}, own.time + clock_error, own.horizon / kSteps, std::array{own.r, own.v});
    }
    paths.advance({.seed = 1}, block, 0, kSteps);
    for (int lane = 0; lane < kLanes; ++lane) {
      const double z = GrowthLane(lane, rate).standardised(paths.points()[0][lane]);
      errors[2 * lane].add(z);
      errors[2 * lane + 1].add(z * z - 1);
    }
  }
  double worst = 0;
  for (const RunningMean& error : errors) {
    EXPECT_TRUE(std::isfinite(error.mean()));
    worst = std::max(worst, std::abs(error.mean()) / error.standard_error());
  }
  return worst;
}

TEST(ForwardPaths, EachLaneHasItsOwnStartTimeHorizonAndParameters) {
  for (const Scheme scheme : {Scheme::euler, Scheme::heun, Scheme::taylor}) {
    SCOPED_TRACE(static_cast<int>(scheme));
    const ForwardStep step(quickening_growth(Convention::ito), {scheme, {}});
    for (const double rate : {0.4, -1.0}) EXPECT_LT(worst_growth_error(step, rate), 4) << rate;
    EXPECT_GT(worst_growth_error(step, 0.4, 0.2), 8);
  }
  EXPECT_GT(worst_growth_error(ForwardStep(quickening_growth(Convention::stratonovich), {}), 0.4), 8);
}

TEST(ForwardPaths, OpenParametersGiveThePathsOfFoldedOnes) {
  const std::string text =
      "coordinates = theta, x, y\nfield = 1, 0, 0\nfield = 0, a*cos(theta), a*sin(theta)\ndrift = 0, -b*x, "
      "0\n"
      "[parameters]\na = 0.5\nb = a^2\n";
  for (const Scheme scheme : {Scheme::euler, Scheme::heun, Scheme::taylor}) {
    const ForwardStep open_step(read_dynamics(text), {scheme, {}});
    ForwardPaths open(open_step);
    for (const double a : {0.5, 1.5}) {
      const ForwardStep folded_step(*make_geometry(text, 3, {.parameters = {{"a", a}}}), {scheme, {}}, 0.02);
      ForwardPaths folded(folded_step);
      folded.start({0.1, 1, 2});
      folded.advance({.seed = 2}, 3, 0, 40);
      for (int lane = 0; lane < kLanes; ++lane) open.start(lane, {0.1, 1, 2}, 0, 0.02, std::array{a});
      open.advance({.seed = 2}, 3, 0, 21);
      open.advance({.seed = 2}, 3, 21, 40);
      ASSERT_EQ(open.points().size(), 3U);
      for (int i = 0; i < 3; ++i) {
        for (int lane = 0; lane < kLanes; ++lane)
          EXPECT_NEAR(open.points()[i][lane], folded.points()[i][lane], 1e-12);
      }
    }
  }
}

TEST(ForwardPaths, RefusesAStartThatDoesNotFit) {
  const ForwardStep step(quickening_growth(Convention::ito), {});
  ForwardPaths paths(step);
  EXPECT_THROW(paths.start(0, {1}, 0, 0.1, std::array{1.0}), std::invalid_argument);
  EXPECT_THROW(paths.start(0, {1, 1}, 0, 0.1, std::array{1.0}), std::invalid_argument);
}

}  // namespace
}  // namespace srbridge
