#include <gmock/gmock.h>

#include "srbridge/statistics/line_fit.hpp"
#include "srbridge/statistics/resample.hpp"
#include "statistics/sample.hpp"

namespace srbridge {
namespace {

WeightSummary summarise(const TiltedSample& sample, int kept = 4096) {
  const double reference = std::ranges::max(sample.log_weights);
  WeightAccumulator weights(kept);
  for (int block = 0; block < sample.blocks(); ++block) weights.add(sample.weights(block, reference));
  return weights.summary(reference);
}

TEST(ParetoShape, RecoversTheShapeOfAParetoLaw) {
  TiltedSample sample(250000, 0, 1);
  for (const double k : {-0.4, 0.2, 0.5, 0.9, 1.5}) {
    for (std::size_t i = 0; i < sample.x.size(); ++i) {
      sample.log_weights[i] = std::log((std::pow(normal_cdf(sample.x[i]), -k) - 1) / k);
    }
    // The asymptotic standard error is (1 + k) / sqrt(tail length).
    EXPECT_NEAR(summarise(sample).pareto_k, k, 4 * (1 + k) / std::sqrt(1500));
    EXPECT_NEAR(summarise(sample, 401).pareto_k, k, 4 * (1 + k) / std::sqrt(400));
  }
}

TEST(ParetoShape, EqualWeightsFewWeightsAndAbsurdWeights) {
  const WeightSummary equal = summarise(TiltedSample(1000, 0, 1));
  EXPECT_EQ(equal.pareto_k, -1);
  EXPECT_EQ(equal.ess_fraction, 1);
  EXPECT_EQ(equal.log_mean.standard_error, 0);
  EXPECT_EQ(summarise(TiltedSample(1000, 1e-7, 1)).pareto_k, -1);
  EXPECT_LT(summarise(TiltedSample(1000, 0.05, 1)).pareto_k, 0.5);
  EXPECT_TRUE(std::isnan(summarise(TiltedSample(24, 1, 1)).pareto_k));
  EXPECT_TRUE(std::isfinite(summarise(TiltedSample(25, 1, 1)).pareto_k));
  EXPECT_TRUE(std::isnan(summarise(TiltedSample(1, 1, 1)).log_mean.standard_error));
  for (const double tilt : {30.0, 1e4}) EXPECT_GT(summarise(TiltedSample(1000, tilt, 1)).pareto_k, 1);
}

TEST(SystematicResample, CountsAreProportionalToWithinOneAndUnbiased) {
  const std::vector<double> weights = {0, 0.123, 0.512, 0, 0.007, 0.358, 0};
  std::vector<double> log_weights(weights.size());
  std::ranges::transform(weights, log_weights.begin(), [](double w) { return std::log(w) - 5000; });
  log_weights[3] = NAN;
  std::vector<double> average(weights.size());
  const int offsets = 1000;
  for (int offset = 0; offset <= offsets; ++offset) {
    const double uniform = std::min(static_cast<double>(offset) / offsets, std::nextafter(1.0, 0.0));
    const auto drawn = systematic_resample(log_weights, 10, uniform);
    ASSERT_EQ(drawn.size(), 10);
    for (int i = 0; i < std::ssize(weights); ++i) {
      const auto count = static_cast<double>(std::ranges::count(drawn, i));
      ASSERT_LT(std::abs(count - 10 * weights[i]), 1);
      average[i] += count / 10 / (offsets + 1);
    }
  }
  EXPECT_THAT(average, testing::Pointwise(testing::DoubleNear(0.2 / offsets), weights));
  EXPECT_TRUE(systematic_resample(std::vector<double>{-INFINITY}, 3, 0.5).empty());
}

TEST(LineFit, MatchesTheNormalEquations) {
  // Weights 1, 4, 1 give the normal matrix [6 6; 6 8] and the right-hand side (18, 22).
  const std::vector<double> x = {0, 1, 2};
  const LineFit exact = fit_line(x, std::vector<Estimate>{{1, 1}, {3, 0.5}, {5, 1}});
  EXPECT_DOUBLE_EQ(exact.slope.value, 2);
  EXPECT_DOUBLE_EQ(exact.intercept.value, 1);
  EXPECT_DOUBLE_EQ(exact.slope.standard_error, std::sqrt(6.0 / 12));
  EXPECT_DOUBLE_EQ(exact.intercept.standard_error, std::sqrt(8.0 / 12));

  const LineFit bent = fit_line(x, std::vector<Estimate>{{1, 1}, {6, 0.5}, {5, 1}});
  EXPECT_DOUBLE_EQ(bent.intercept.value, 3);
  EXPECT_DOUBLE_EQ(bent.chi_squared, 12);
  EXPECT_DOUBLE_EQ(bent.slope.standard_error, std::sqrt(6.0));
}

TEST(LineFit, GivesNoNumberWithoutALine) {
  const std::vector<Estimate> y = {{1, 1}, {2, 1}};
  EXPECT_TRUE(std::isnan(fit_line({}, {}).slope.value));
  EXPECT_TRUE(std::isnan(fit_line(std::vector{1.0, 1.0}, y).slope.value));
  EXPECT_TRUE(std::isnan(fit_line(std::vector{1.0, 2.0}, std::vector<Estimate>{{1, 0}, {2, 1}}).slope.value));
}

}  // namespace
}  // namespace srbridge
