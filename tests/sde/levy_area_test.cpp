#include "srbridge/sde/levy_area.hpp"

#include <gtest/gtest.h>

#include <numbers>

#include "sde/sampling.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

constexpr double kDuration = 0.7;
constexpr int kSamples = 40000;

// Draws the areas of three components given the increment, or with a fresh one if that is empty.
template <class Use>
void draw_areas(const LevyOptions& options, const std::vector<FieldPair>& pairs,
                const std::vector<double>& increment, Use use) {
  const int count = 3 + levy_normals(options, pairs);
  const Exprs path =
      increment.empty() ? add_scaled(Exprs(3), std::sqrt(kDuration), variables(3)) : constants(increment);
  Function areas(
      levy_areas(options, pairs, {{}, path, kDuration, std::sqrt(kDuration), variables(count - 3, 3)}),
      count);
  Normals normals(1);
  std::vector<double> arguments(count);
  std::vector<double> values(pairs.size());
  for (int i = 0; i < kSamples; ++i) {
    normals.fill(arguments);
    areas(arguments, values);
    use(values);
  }
}

double exact_variance(double a, double b) { return kDuration * (kDuration + a * a + b * b) / 12; }

double truncated_variance(LevyExpansion expansion, int terms, double a, double b) {
  if (expansion == LevyExpansion::polynomial) {
    return exact_variance(a, b) - kDuration * kDuration / (8 * terms + 4);
  }
  double share = 0;
  for (int m = 1; m <= terms; ++m) share += 6 / std::pow(std::numbers::pi * m, 2);
  return share * exact_variance(a, b);
}

class LevyArea : public testing::TestWithParam<LevyExpansion> {};

INSTANTIATE_TEST_SUITE_P(Expansions, LevyArea,
                         testing::Values(LevyExpansion::fourier, LevyExpansion::polynomial));

TEST_P(LevyArea, TheTailRestoresTheConditionalCovariances) {
  const std::vector<double> w{0.6, -0.9, 0.5};
  for (const int terms : {0, 1, 2, 5}) {
    SCOPED_TRACE(terms);
    Average mean, variance, same_first, chained;
    draw_areas({GetParam(), terms, true}, {{0, 1}, {0, 2}, {1, 2}}, w, [&](const auto& areas) {
      mean.add(areas[0]);
      variance.add(areas[0] * areas[0]);
      same_first.add(areas[0] * areas[1]);
      chained.add(areas[0] * areas[2]);
    });
    EXPECT_LT(mean.sigmas_from(0), kSigmas);
    EXPECT_LT(variance.sigmas_from(exact_variance(w[0], w[1])), kSigmas);
    EXPECT_LT(same_first.sigmas_from(kDuration * w[1] * w[2] / 12), kSigmas);
    EXPECT_LT(chained.sigmas_from(-kDuration * w[0] * w[2] / 12), kSigmas);
    EXPECT_GT(same_first.sigmas_from(0), kSigmas) << "independent areas must be caught";
  }
}

TEST_P(LevyArea, WithoutTheTailTheVarianceIsThatOfTheTerms) {
  const std::vector<double> w{0.4, -0.2, 0};
  for (const int terms : {1, 2, 4}) {
    SCOPED_TRACE(terms);
    Average variance;
    draw_areas({GetParam(), terms, false}, {{0, 1}}, w,
               [&](const auto& areas) { variance.add(areas[0] * areas[0]); });
    EXPECT_LT(variance.sigmas_from(truncated_variance(GetParam(), terms, w[0], w[1])), kSigmas);
    EXPECT_GT(variance.sigmas_from(exact_variance(w[0], w[1])), kSigmas);
  }
}

TEST_P(LevyArea, TheCharacteristicFunctionTendsToLevys) {
  const auto sigmas = [](const LevyOptions& options, double a) {
    Average cosine;
    draw_areas(options, {{0, 1}}, {}, [&](const auto& areas) { cosine.add(std::cos(a * areas[0])); });
    return cosine.sigmas_from(1 / std::cosh(a * kDuration / 2));
  };
  for (const double a : {3.0, 8.0}) {
    EXPECT_GT(sigmas({GetParam(), 1, false}, a), sigmas({GetParam(), 4, false}, a));
    EXPECT_GT(sigmas({GetParam(), 1, false}, a), kSigmas);
    EXPECT_LT(sigmas({GetParam(), 8, true}, a), kSigmas);
  }
  EXPECT_LT(sigmas({GetParam(), 100, false}, 5), kSigmas);
}

TEST_P(LevyArea, NoTermAndNoTailIsNoArea) {
  const LevyOptions options{GetParam(), 0, false};
  EXPECT_EQ(levy_normals(options, {{0, 1}}), 0);
  EXPECT_TRUE(levy_areas(options, {{0, 1}}, {{}, variables(2), 1, 1, {}})[0].is_zero());
}

TEST_P(LevyArea, RefusesTermsOutOfRange) {
  EXPECT_THROW(levy_normals({GetParam(), -1, true}, {}), InputError);
  EXPECT_THROW(levy_normals({GetParam(), kMaxLevyTerms + 1, true}, {}), InputError);
}

}  // namespace
}  // namespace srbridge
