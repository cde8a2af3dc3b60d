#include "srbridge/random/stream.hpp"

#include <Random123/philox.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numbers>
#include <stdexcept>
#include <vector>

#include "simd/instruction_sets.hpp"
#include "srbridge/random/lattice.hpp"
#include "srbridge/random/philox.hpp"

namespace srbridge {
namespace {

using Sample = std::vector<double>;

constexpr Stream kStream{0xFEDCBA9876543210, Purpose::bridges, 0xABCD, 0x89ABCDEF};
constexpr std::int64_t kLastBlock = kPathLimit / kLanes - 1;
// In standard errors; the chance that any of the few hundred checks here exceeds it is about 1e-4.
constexpr double kLimit = 5;

std::vector<FloatRow> rows_of(const Stream& stream, std::int64_t block, std::int64_t first, int count) {
  std::vector<FloatRow> rows(count);
  fill_normals(stream, block, first, rows);
  return rows;
}

Sample sample_of(const Stream& stream, std::int64_t block, int count) {
  Sample sample;
  for (const FloatRow& row : rows_of(stream, block, 0, count))
    sample.insert(sample.end(), row.begin(), row.end());
  return sample;
}

double standard_errors(const Sample& sample, const std::function<double(double)>& f, double mean,
                       double variance) {
  double sum = 0;
  for (const double x : sample) sum += f(x) - mean;
  return std::abs(sum) / std::sqrt(variance * static_cast<double>(sample.size()));
}

// The worst of four moments and of the tails on each side, in standard errors.
double distance_from_normal(const Sample& sample) {
  constexpr double kMoments[] = {1, 0, 1, 0, 3, 0, 15, 0, 105};
  double worst = 0;
  for (int k = 1; k <= 4; ++k) {
    const auto power = [k](double x) {
      double product = x;
      for (int i = 1; i < k; ++i) product *= x;
      return product;
    };
    const double variance = kMoments[2 * k] - kMoments[k] * kMoments[k];
    worst = std::max(worst, standard_errors(sample, power, kMoments[k], variance));
  }
  for (const double level : {0.01, 1.0, 2.0, 3.0, 4.0}) {
    const double tail = std::erfc(level / std::numbers::sqrt2) / 2;
    for (const double side : {-1, 1}) {
      const auto beyond = [=](double x) { return side * x > level ? 1.0 : 0.0; };
      worst = std::max(worst, standard_errors(sample, beyond, tail, tail * (1 - tail)));
    }
  }
  return worst;
}

// The worse of the correlations of the numbers and of their squares, in standard errors.
double dependence(const Sample& a, const Sample& b, std::size_t lag = 0) {
  double plain = 0;
  double squares = 0;
  const std::size_t count = a.size() - lag;
  for (std::size_t i = 0; i < count; ++i) {
    plain += a[i] * b[i + lag];
    squares += (a[i] * a[i] - 1) * (b[i + lag] * b[i + lag] - 1) / 2;
  }
  return std::max(std::abs(plain), std::abs(squares)) / std::sqrt(count);
}

using Normals = OnEachInstructionSet;
INSTANTIATE_TEST_SUITE_P(All, Normals, Normals::sets(), Normals::name);

TEST_P(Normals, WordsAreThoseOfRandom123) {
  for (const std::int64_t block : {std::int64_t{0}, std::int64_t{77}, std::int64_t{1} << 28, kLastBlock}) {
    for (const std::uint32_t group : {0U, 1U, 123456789U, 0xFFFFFFFFU}) {
      const auto words = philox_words(kStream, block, group);
      for (int lane = 0; lane < kLanes; ++lane) {
        const std::int64_t path = block * kLanes + lane;
        const philox4x32_ctr_t counter = {{group, static_cast<std::uint32_t>(path), 0x89ABCDEF,
                                           0x05ABCD00 | static_cast<std::uint32_t>(path >> 32)}};
        const philox4x32_ctr_t expected = philox4x32_R(10, counter, {{0x76543210, 0xFEDCBA98}});
        for (int i = 0; i < 4; ++i) ASSERT_EQ(words[i][lane], expected.v[i]);
      }
    }
  }
}

// Rounding u to float32 moves radius^2 = -2 log u by up to 2^-23, which shows where the radius is small.
void expect_near_double_precision(const Stream& stream, std::int64_t block, std::int64_t first, int count) {
  const auto rows = rows_of(stream, block, first, count);
  for (int i = 0; i < count; i += 2) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const double x = normal(stream, block * kLanes + lane, first + i);
      const double y = normal(stream, block * kLanes + lane, first + i + 1);
      const double radius = std::hypot(x, y);
      ASSERT_LT(std::hypot(rows[i][lane] - x, rows[i + 1][lane] - y), 0x1p-23 * (4 * radius + 1 / radius));
    }
  }
}

TEST_P(Normals, AgreeWithDoublePrecision) {
  expect_near_double_precision(kStream, 3, 0, 20000);
  expect_near_double_precision(kStream, kLastBlock, 4 * kGroupLimit - 100, 100);
}

TEST_P(Normals, ReachPastSixSigma) {
  // The place of one such number, which turns up once in 5e8.
  constexpr std::int64_t kPath = 318338;
  constexpr std::int64_t kIndex = 101;
  EXPECT_GT(std::abs(rows_of({}, kPath / kLanes, kIndex, 1)[0][kPath % kLanes]), 6);
  expect_near_double_precision({}, kPath / kLanes, kIndex / 2 * 2, 2);
}

TEST_P(Normals, AnyRangeGivesTheSameNumbers) {
  const auto all = rows_of(kStream, 5, 0, 200);
  for (int first = 0; first < 10; ++first) {
    for (const int count : {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 63, 64, 65, 131}) {
      const auto part = rows_of(kStream, 5, first, count);
      ASSERT_TRUE(std::equal(part.begin(), part.end(), all.begin() + first)) << first << " " << count;
    }
  }
}

TEST_P(Normals, HaveTheNormalLaw) {
  Sample sample = sample_of(kStream, 0, 1 << 17);
  EXPECT_LT(distance_from_normal(sample), kLimit);
  for (double& x : sample) x = std::clamp(x, -3.99, 3.99);
  EXPECT_GT(distance_from_normal(sample), kLimit) << "cut tails must be caught";
}

TEST_P(Normals, AreIndependentAcrossPathsDrawsAndStreams) {
  constexpr int kRows = 1 << 13;
  const Sample base = sample_of({}, 0, kRows);
  for (const int lag : {1, 2, 8, kLanes, 2 * kLanes, 3 * kLanes, 4 * kLanes, 64 * kLanes}) {
    EXPECT_LT(dependence(base, base, lag), kLimit) << lag;
  }
  for (const Stream other :
       {Stream{.seed = 1}, Stream{.seed = 1ULL << 32}, Stream{.purpose = Purpose::scaling},
        Stream{.stage = 1}, Stream{.iteration = 1}}) {
    EXPECT_LT(dependence(base, sample_of(other, 0, kRows)), kLimit);
  }
  for (const int block : {1, 1 << 28}) EXPECT_LT(dependence(base, sample_of({}, block, kRows)), kLimit);

  Sample shared_size = sample_of({.seed = 1}, 0, kRows);
  for (std::size_t i = 0; i < base.size(); ++i) shared_size[i] = std::copysign(base[i], shared_size[i]);
  EXPECT_GT(dependence(base, shared_size), kLimit) << "dependence without correlation must be caught";
}

// Three rows of a block, spread along (3, 4, 0) / 5 and (0, 0, 1) times the scale.
std::vector<FloatRow> spread_rows(std::uint32_t trial, std::int64_t block, float scale = 1) {
  const Stream stream{.iteration = trial};
  LatticeShift shift{};
  for (int k = 0; k < kLatticeDimension; ++k)
    shift[k] = static_cast<std::uint32_t>(0x1p32 * uniform(stream, 0, k));
  std::vector<FloatRow> rows = rows_of(stream, block, 0, 3);
  spread_evenly(shift, block, std::array{0.6F * scale, 0.8F * scale, 0.0F, 0.0F, 0.0F, scale}, rows);
  return rows;
}

TEST_P(Normals, KeepTheirLawOnALattice) {
  std::array<Sample, 3> samples;
  Sample stretched;
  for (std::uint32_t trial = 0; trial < 1 << 16; ++trial) {
    const std::vector<FloatRow> rows = spread_rows(trial, 5);
    for (int i = 0; i < 3; ++i) samples[i].push_back(rows[i][11]);
    stretched.push_back(spread_rows(trial, 5, 1.1F)[2][11]);
  }
  for (int i = 0; i < 3; ++i) {
    EXPECT_LT(distance_from_normal(samples[i]), kLimit);
    EXPECT_LT(dependence(samples[i], samples[(i + 1) % 3]), kLimit);
  }
  EXPECT_GT(distance_from_normal(stretched), kLimit) << "directions that are not unit ones must be caught";
}

TEST_P(Normals, CoverTheChosenDirectionsEvenly) {
  constexpr int kTrials = 64;
  constexpr int kBlocks = 64;
  // The mean squared error of E cos(z) over that of independent normals, along a direction and across it.
  std::array<double, 2> ratios{};
  for (int trial = 0; trial < kTrials; ++trial) {
    std::array<double, 2> errors{};
    for (int block = 0; block < kBlocks; ++block) {
      const std::vector<FloatRow> rows = spread_rows(trial, block);
      for (int lane = 0; lane < kLanes; ++lane) {
        errors[0] += std::cos(0.6 * rows[0][lane] + 0.8 * rows[1][lane]) - std::exp(-0.5);
        errors[1] += std::cos(0.8 * rows[0][lane] - 0.6 * rows[1][lane]) - std::exp(-0.5);
      }
    }
    for (int i = 0; i < 2; ++i)
      ratios[i] += errors[i] * errors[i] / (std::pow(std::expm1(-1), 2) / 2 * kBlocks * kLanes * kTrials);
  }
  EXPECT_LT(ratios[0], 0.05);
  EXPECT_NEAR(ratios[1], 1, 3 * std::sqrt(2.0 / kTrials));
}

TEST_P(Normals, KeepTheirMeansUnderWideTails) {
  // A weight that grows as exp(0.3 z^2) has an infinite variance without them.
  constexpr int kBlocks = 1 << 14;
  std::array<double, 3> sums{};
  for (int block = 0; block < kBlocks; ++block) {
    std::vector<FloatRow> rows(2);
    const FloatRow logs =
        spread_widely({1, 2, 3, 4}, block, std::array{1.0F, 0.0F, 0.0F, 1.0F}, 0.035F, rows);
    for (int lane = 0; lane < kLanes; ++lane) {
      const double square = std::pow(rows[0][lane], 2);
      sums[0] += std::exp(logs[lane]) * square;
      sums[1] += std::exp(logs[lane] + 0.3 * square);
      sums[2] += square;
    }
  }
  const double count = kBlocks * kLanes;
  const double error = std::sqrt(2 / count);  // Of as many independent squares.
  EXPECT_NEAR(sums[0] / count, 1, error);
  EXPECT_NEAR(sums[1] / count, 1 / std::sqrt(0.4), error);
  EXPECT_GT(sums[2] / count, 1 + 10 * error) << "the weights must matter";
}

// The portable target of x86 has no fused multiply-add, so its last bits show which code ran.
TEST(Dispatch, ObeysTheChosenInstructionSet) {
  const InstructionSet best = supported_instruction_sets().back();
  if (best == InstructionSet::portable) GTEST_SKIP() << "this processor has one instruction set";
  const Sample by_default = sample_of({}, 0, 64);
  use_instruction_set(InstructionSet::portable);
  EXPECT_NE(sample_of({}, 0, 64), by_default);
  use_instruction_set(best);
  EXPECT_EQ(sample_of({}, 0, 64), by_default);
}

TEST(Uniform, HasItsLawAndIsIndependentOfTheNormals) {
  constexpr int kCount = 100000;
  Sample uniforms;
  Sample scaled;
  Sample normals;
  for (int i = 0; i < kCount; ++i) {
    uniforms.push_back(uniform(kStream, 7, i));
    scaled.push_back(std::sqrt(12) * (uniforms.back() - 0.5));
    normals.push_back(normal(kStream, 7, i));
    ASSERT_TRUE(uniforms.back() > 0 && uniforms.back() < 1);
  }
  for (const double level : {0.001, 0.1, 0.5, 0.9, 0.999}) {
    const auto below = [=](double u) { return u < level ? 1.0 : 0.0; };
    EXPECT_LT(standard_errors(uniforms, below, level, level * (1 - level)), kLimit);
  }
  EXPECT_LT(dependence(scaled, scaled, 1), kLimit);
  EXPECT_LT(dependence(scaled, normals), kLimit);
  EXPECT_NE(philox_counter(kStream, 7, 0, Law::uniform), philox_counter(kStream, 7, 0, Law::normal));
}

TEST(Stream, RefusesCountersThatWouldCollide) {
  EXPECT_THROW(rows_of({}, kLastBlock + 1, 0, 1), std::out_of_range);
  EXPECT_THROW(rows_of({}, -1, 0, 1), std::out_of_range);
  EXPECT_THROW(rows_of({}, 0, -1, 1), std::out_of_range);
  EXPECT_THROW(rows_of({}, 0, 4 * kGroupLimit - 4, 8), std::out_of_range);
  EXPECT_THROW(uniform({}, kPathLimit, 0), std::out_of_range);
  EXPECT_THROW(normal({}, 0, -1), std::out_of_range);
}

}  // namespace
}  // namespace srbridge
