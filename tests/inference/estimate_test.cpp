#include <gmock/gmock.h>

#include "estimate_mock.hpp"

namespace srbridge::estimation {
namespace {

using testing::Each;
using testing::HasSubstr;

// `slack` is in standard errors for the estimate, and a fraction for its error.
void expect_estimate(const Fit& result, int i, double estimate, double error, double slack = 0.03) {
  EXPECT_NEAR(result.estimates[i].estimate, estimate, slack * error) << "parameter " << i;
  EXPECT_NEAR(result.estimates[i].standard_error, error, slack * error) << "parameter " << i;
}

void expect_normal_sample(const Fit& result, double unit = 1, double slack = 0.03) {
  EXPECT_EQ(concern_codes(result), "");
  expect_estimate(result, 0, 3 * unit, 0.2 * unit, slack);
  expect_estimate(result, 1, 2 * unit, 2 * unit / std::sqrt(200), slack);
}

TEST(Estimate, FindsANormalSampleInAnyUnitsFromPoorStarts) {
  for (const double unit : {1e-7, 1.0, 1e6}) {
    for (const Parameters& start : {Parameters{0, 1}, {-40 * unit, 0.01 * unit}, {1e-3 * unit, 300 * unit}}) {
      for (const ParameterRange& range : {kPositive, kAnyValue}) {
        SCOPED_TRACE(testing::Message() << unit << ' ' << start[0] << ' ' << start[1] << ' ' << range.low);
        MockObjective objective(normal_sample(unit));
        expect_normal_sample(fit_mock(objective, start, {kAnyValue, range}), unit);
      }
    }
  }
}

TEST(Estimate, SpendsFewValuesWhereTheApproximationIsGood) {
  MockObjective objective(normal_sample());
  fit_mock(objective, {2, 3}, {kAnyValue, kPositive});
  EXPECT_EQ(objective.efforts, std::vector{0});
  EXPECT_LE(objective.guesses, 50);
  EXPECT_LE(objective.values, 24);
}

TEST(Estimate, GivesTheErrorsAndCorrelationOfAGammaSample) {
  // The means of x and log x are those of shape 1 and rate 4.
  const double count = 50;
  MockObjective objective([=](const Parameters& p) {
    const double mean_log = -std::numbers::egamma - std::log(4);
    return count * (p[0] * std::log(p[1]) - std::lgamma(p[0]) + (p[0] - 1) * mean_log - p[1] / 4);
  });
  const Fit result = fit_mock(objective, {20, 0.1}, {kPositive, kPositive});
  const double trigamma = squared(std::numbers::pi) / 6;
  EXPECT_EQ(concern_codes(result), "");
  expect_estimate(result, 0, 1, std::sqrt(1 / (count * (trigamma - 1))));
  expect_estimate(result, 1, 4, 4 * std::sqrt(trigamma / (count * (trigamma - 1))));
  EXPECT_NEAR(result.correlations[1], 1 / std::sqrt(trigamma), 0.01);
}

TEST(Estimate, FollowsACurvedValley) {
  // Only a * 7^b is well determined.
  MockObjective objective([](const Parameters& p) {
    const double scale = p[0] * std::pow(7, p[1]) / (0.15 * std::pow(7, 1.4));
    return -300 * (std::log(scale) + 0.5 / squared(scale)) - 0.5 * squared((p[1] - 1.4) / 0.1);
  });
  for (const Parameters& start : {Parameters{0.2, 1.25}, {5, 0}, {1, 3}}) {
    const Fit result = fit_mock(objective, start, {kPositive, kAnyValue});
    EXPECT_EQ(concern_codes(result), "");
    expect_estimate(result, 0, 0.15, 0.15 * std::sqrt(1.0 / 600 + squared(0.1 * std::log(7))));
    expect_estimate(result, 1, 1.4, 0.1);
  }
}

TEST(Estimate, FollowsRosenbrocksBanana) {
  MockObjective objective(
      [](const Parameters& p) { return -50 * (squared(1 - p[0]) + 100 * squared(p[1] - squared(p[0]))); });
  const Fit result = fit_mock(objective, {-1.2, 1}, {kAnyValue, kAnyValue});
  EXPECT_EQ(concern_codes(result), "");
  expect_estimate(result, 0, 1, 0.1);
  expect_estimate(result, 1, 1, std::sqrt(0.04 + 1e-4));
}

TEST(Estimate, ResolvesAStrongCorrelation) {
  // A line through readings about the year 2000.
  MockObjective objective(
      [](const Parameters& p) { return -0.5 * (squared(p[0] + 2000 * p[1] - 7) + squared(5 * (p[1] - 1))); });
  const Fit result = fit_mock(objective, {0, 0}, {kAnyValue, kAnyValue});
  EXPECT_EQ(concern_codes(result), "");
  expect_estimate(result, 0, -1993, std::hypot(400, 1));
  expect_estimate(result, 1, 1, 0.2);
}

TEST(Estimate, LeavesASaddle) {
  MockObjective objective(
      [](const Parameters& p) { return -25 * squared(squared(p[0]) - 1) - squared(p[1]) / 2; });
  const Fit result = fit_mock(objective, {0, 0}, {kAnyValue, kAnyValue});
  expect_estimate(result, 0, std::copysign(1, result.parameters[0]), std::sqrt(1.0 / 200));
}

TEST(Estimate, MovesOnFromAPoorApproximationWithTheLeastEffort) {
  MockObjective objective(normal_sample());
  objective.guess = normal_sample(3);
  expect_normal_sample(fit_mock(objective, {0, 1}, {kAnyValue, kPositive}));
  EXPECT_GE(objective.efforts.size(), 2);
  EXPECT_THAT(objective.efforts, Each(0));
}

TEST(Estimate, DoesWithoutAnApproximationThatFailsOrRunsAway) {
  for (const Formula& guess : {Formula([](const Parameters&) { return -HUGE_VAL; }),
                               Formula([](const Parameters& p) { return -100 * std::log(p[1]); })}) {
    MockObjective objective(normal_sample());
    objective.guess = guess;
    expect_normal_sample(fit_mock(objective, {0, 1}, {kAnyValue, kPositive}));
  }
}

TEST(Estimate, KeepsOutOfRegionsWhereTheModelFails) {
  MockObjective objective(
      [](const Parameters& p) { return p[0] > 3.1 || p[1] < 1.9 ? NAN : normal_sample()(p); });
  expect_normal_sample(fit_mock(objective, {-5, 30}, {kAnyValue, kAnyValue}));
}

TEST(Estimate, RaisesTheEffortOnARoughSurface) {
  for (const double roughness : {0.003, 0.03, 0.1, 0.3}) {
    SCOPED_TRACE(roughness);
    MockObjective objective(normal_sample());
    objective.guess = normal_sample(1.2);
    objective.roughness = roughness;
    expect_normal_sample(fit_mock(objective, {0, 1}, {kAnyValue, kPositive}), 1, 0.1);
    EXPECT_EQ(objective.efforts.back() > 0, roughness > 0.01);
  }
}

TEST(Estimate, BearsMoreRoughnessWithMoreRows) {
  std::vector<int> efforts;
  for (const double count : {10.0, 1e4}) {
    MockObjective objective([=](const Parameters& p) { return count / 100 * normal_sample()(p); });
    objective.roughness = 0.3;
    const Fit result = fit_mock(objective, {0, 1}, {kAnyValue, kPositive});
    EXPECT_EQ(concern_codes(result), "");
    expect_estimate(result, 0, 3, 2 / std::sqrt(count), 0.1);
    expect_estimate(result, 1, 2, 2 / std::sqrt(2 * count), 0.1);
    efforts.push_back(objective.efforts.back());
  }
  EXPECT_LE(efforts[1] + 2, efforts[0]);
}

TEST(Estimate, KeepsANarrowStencilWhereTheLikelihoodIsNotQuadratic) {
  // Student's law with 8 degrees of freedom. A stencil of width 4 would make its error 30% too large.
  MockObjective objective([](const Parameters& p) { return -4 * std::log1p(squared(p[0]) / 8); });
  objective.roughness = 0.3;
  expect_estimate(fit_mock(objective, {1}, {kAnyValue}), 0, 0, 1, 0.1);
}

TEST(Estimate, RaisesTheEffortUntilTheHalvesAgree) {
  MockObjective objective(normal_sample());
  objective.tilt = 2;  // 0.4 standard errors.
  const Fit result = fit_mock(objective, {0, 1}, {kAnyValue, kPositive});
  expect_normal_sample(result, 1, 0.2);
  EXPECT_GE(objective.efforts.back(), 2);
  EXPECT_GT(result.estimates[0].monte_carlo_error, 0);
  EXPECT_LE(result.estimates[0].monte_carlo_error, 0.04 * 0.2);
}

TEST(Estimate, SaysWhenNoEffortIsEnough) {
  MockObjective objective([](const Parameters& p) { return -0.5 * squared(p[0]); });
  objective.tilt = 12;
  EXPECT_EQ(concern_codes(fit_mock(objective, {1}, {kAnyValue})), "noisy_estimates");
  EXPECT_EQ(objective.efforts.back(), 5);
}

TEST(Estimate, NamesTheCombinationThatIsFlat) {
  const Formula sum = [](const Parameters& p) { return normal_sample()({p[0] + 2 * p[2], p[1]}); };
  const Formula product = [](const Parameters& p) { return normal_sample()({p[0] * p[2], p[1]}); };
  for (const ParameterRange& range : {kAnyValue, kPositive}) {
    for (const Formula* formula : {&sum, &product}) {
      SCOPED_TRACE(testing::Message() << range.low << (formula == &sum ? " sum" : " product"));
      MockObjective objective(*formula);
      const Fit result = fit_mock(objective, {1, 1, 0.5}, {range, kPositive, range});
      ASSERT_EQ(concern_codes(result), "flat");
      EXPECT_THAT(result.concerns[0].message, HasSubstr("a, c change together"));
      if (formula == &sum) {
        EXPECT_THAT(result.concerns[0].message, HasSubstr("1 : -0.5"));
      }
      EXPECT_TRUE(std::isnan(result.estimates[0].standard_error));
      EXPECT_NEAR(objective.exact(result.parameters), normal_sample()({3, 2}), 0.01);
      expect_estimate(result, 1, 2, 2 / std::sqrt(200));
    }
  }
}

TEST(Estimate, NamesAParameterThatHasNoEffectOrNoMaximum) {
  for (const double weight : {0, 5}) {
    for (const ParameterRange& range : {kAnyValue, kPositive}) {
      SCOPED_TRACE(testing::Message() << weight << ' ' << range.low);
      MockObjective objective([=](const Parameters& p) {
        return normal_sample()(p) - (weight > 0 ? weight * std::exp(-p[2]) : 0);
      });
      const Fit result = fit_mock(objective, {1, 1, 1}, {kAnyValue, kPositive, range});
      ASSERT_EQ(concern_codes(result), "flat");
      EXPECT_THAT(result.concerns[0].message, HasSubstr("flat in c"));
      expect_estimate(result, 0, 3, 0.2);
    }
  }
}

// Without bounds the maximum is at (peak, 0), with errors of 1 and a correlation of 0.8.
Formula correlated_pair(double peak) {
  return [=](const Parameters& p) {
    return -0.5 * (squared(p[0] - peak) + squared((p[1] - 0.8 * (p[0] - peak)) / 0.6));
  };
}

TEST(Estimate, GivesTheOtherErrorsWithOneEstimateOnItsBound) {
  for (const ParameterRange& range : {kPositive, kNotNegative, ParameterRange{0, 9, true, true}}) {
    for (const double peak : {-0.3, -2.0, -30.0}) {
      SCOPED_TRACE(peak);
      MockObjective objective(correlated_pair(peak));
      const Fit result = fit_mock(objective, {3, 3}, {range, kAnyValue});
      ASSERT_EQ(concern_codes(result), "on_bound");
      EXPECT_NEAR(result.parameters[0], 0, range.holds_low ? 0 : 1e-3);
      EXPECT_TRUE(std::isnan(result.estimates[0].standard_error));
      expect_estimate(result, 1, -0.8 * peak, 0.6);
    }
  }
}

TEST(Estimate, FindsAnUpperBoundAndOneWithNoSlope) {
  MockObjective rising([](const Parameters& p) { return 7 * p[0]; });
  const Fit upper = fit_mock(rising, {0.5}, {{0, 1, true, true}});
  ASSERT_EQ(concern_codes(upper), "on_bound");
  EXPECT_THAT(upper.concerns[0].message, HasSubstr("on its upper bound, 1"));

  MockObjective even([](const Parameters& p) { return normal_sample()({3, std::hypot(2.5, p[0])}); });
  EXPECT_EQ(concern_codes(fit_mock(even, {1}, {kPositive})), "on_bound");
}

TEST(Estimate, LeavesABoundThatIsNotTheMaximum) {
  for (const double peak : {0.3, 0.9, 20.0}) {
    for (const double start : {0.0, 1e-12, 5.0}) {
      SCOPED_TRACE(testing::Message() << peak << ' ' << start);
      MockObjective objective(correlated_pair(peak));
      if (start > 1) objective.guess = correlated_pair(-1);
      const Fit result = fit_mock(objective, {start, 3}, {kNotNegative, kAnyValue});
      EXPECT_EQ(concern_codes(result), "");
      expect_estimate(result, 0, peak, 1);
    }
  }
}

TEST(Estimate, SaysWhenThereIsNoMaximumToFind) {
  const Formula endless = [](const Parameters& p) { return 10 * std::log1p(squared(p[0])); };
  const Formula cliff = [](const Parameters& p) { return p[0] < 2 ? 5 * p[0] : -HUGE_VAL; };
  const Formula nowhere = [](const Parameters&) { return -HUGE_VAL; };
  for (const Formula& formula : {endless, cliff, nowhere}) {
    MockObjective objective(formula);
    const Fit result = fit_mock(objective, {1}, {kAnyValue});
    EXPECT_EQ(concern_codes(result), "not_converged");
    EXPECT_TRUE(std::isnan(result.estimates[0].standard_error));
  }
}

TEST(Estimate, FindsTheErrorsOfACurvedRidgeThroughRoughness) {
  // Normal in the logarithms, with deviations of 0.5 and 0.25 and a correlation of 0.8.
  MockObjective objective([](const Parameters& p) {
    const double a = std::log(p[0]) / 0.5;
    const double b = std::log(p[1]) / 0.25;
    return -(a * a - 1.6 * a * b + b * b) / (2 * 0.36);
  });
  objective.roughness = 0.3;
  const Fit fit = fit_mock(objective, {2, 0.5}, {kPositive, kPositive});
  // Twice the error that the search aims at.
  EXPECT_NEAR(fit.estimates[0].standard_error / 0.5, 1, 0.07);
  EXPECT_NEAR(fit.estimates[1].standard_error / 0.25, 1, 0.07);
}

}  // namespace
}  // namespace srbridge::estimation
