#include <gtest/gtest.h>

#include <numbers>

#include "guided/problems.hpp"
#include "srbridge/guided/small_time_limit.hpp"

namespace srbridge {
namespace {

using test::Drawn;
using test::kOrigin;
using test::kPaperStart;

std::optional<SmallTimeLimit> limit_of(const std::string& definition, const Point& start, const Point& end) {
  return small_time_limit(*make_geometry(definition, static_cast<int>(start.size())), start, end, 5,
                          Communicator());
}

double expansion_at(const SmallTimeLimit& limit, double horizon) {
  return -limit.distance * limit.distance / (2 * horizon) - limit.exponent * std::log(horizon) +
         limit.constant;
}

TEST(SmallTimeLimit, IsTheBrownianBridgeOnALineWhereADriftMovesOnlyTheConstant) {
  const SmallTimeLimit limit = limit_of("coordinates = x\nfield = 2\ndrift = 3 - x\n", {1}, {4}).value();
  ASSERT_TRUE(limit.is_gaussian());
  EXPECT_NEAR(limit.distance, 1.5, 1e-7);
  EXPECT_EQ(limit.exponent, 0.5);
  // Girsanov's factor is the exponential of the integral of drift / 4 from 1 to 4.
  EXPECT_NEAR(limit.constant, -std::log(8 * std::numbers::pi) / 2 + 1.5 / 4, 1e-3);
  for (int i = 0; i < 5; ++i) {
    const double s = limit.fractions[i];
    EXPECT_NEAR(limit.mean[i], 1 + 3 * s, 1e-7);
    EXPECT_NEAR(limit.covariance[i], 4 * s * (1 - s), 1e-7);
  }
}

TEST(SmallTimeLimit, IsWhatTheHeatKernelAndTheBridgesTendTo) {
  const SmallTimeLimit limit = limit_of("heisenberg", kPaperStart, kOrigin).value();
  ASSERT_TRUE(limit.is_gaussian());
  for (const double horizon : {1e-4, 1e-7})
    EXPECT_NEAR(expansion_at(limit, horizon), test::heisenberg_log_density({kPaperStart, kOrigin, horizon}),
                1e-3);
  const auto group = make_geometry("heisenberg", 3);
  const Drawn drawn = test::draw_paths(
      *GuidedSampler(*group, {kPaperStart, kOrigin, 1e-6}, Communicator()).propose({.steps = 40}), 1024);
  for (int i = 0; i < 3; ++i) {
    const double sd = std::sqrt(1e-6 * limit.covariance[(2 * 3 + i) * 3 + i]);
    EXPECT_NEAR(drawn.mid_sd[i], sd, 4 * sd / std::sqrt(2 * drawn.effective_paths));
    EXPECT_NEAR(drawn.mid_mean[i], limit.mean[2 * 3 + i], 4 * sd / std::sqrt(drawn.effective_paths));
  }
}

TEST(SmallTimeLimit, HasEveryDigitOfANumericalDistance) {
  const SmallTimeLimit limit = limit_of(test::kBentHeisenberg, test::bent(kPaperStart), kOrigin).value();
  EXPECT_NEAR(expansion_at(limit, 1e-12), test::heisenberg_log_density({kPaperStart, kOrigin, 1e-12}), 0.01);
}

TEST(SmallTimeLimit, IsNotGaussianOnTheCutLocus) {
  // On the axis the kernel is 1 / (4 T^2 cosh^2(pi z / T)).
  const SmallTimeLimit circle = limit_of("heisenberg", kOrigin, {0, 0, 1}).value();
  EXPECT_FALSE(circle.is_gaussian());
  EXPECT_EQ(circle.flat_directions, 1);
  EXPECT_EQ(circle.exponent, 2);
  EXPECT_NEAR(circle.constant, 0, 0.005);
  EXPECT_TRUE(circle.covariance.empty());

  const SmallTimeLimit pair = limit_of("grushin", {0, 0}, {0, 0.6}).value();
  EXPECT_FALSE(pair.is_gaussian());
  EXPECT_EQ(pair.geodesics, 2);
  EXPECT_EQ(pair.exponent, 1);
}

TEST(SmallTimeLimit, IsLeftOutWhereThePointsAreOne) {
  EXPECT_FALSE(limit_of("heisenberg", kOrigin, kOrigin));
}

}  // namespace
}  // namespace srbridge
