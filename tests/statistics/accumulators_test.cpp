#include <gtest/gtest.h>

#include <numeric>

#include "srbridge/parallel/communicator.hpp"
#include "srbridge/simd/dispatch.hpp"
#include "srbridge/statistics/proportions.hpp"
#include "srbridge/statistics/table.hpp"
#include "srbridge/support/error.hpp"
#include "statistics/sample.hpp"

namespace srbridge {
namespace {

constexpr double kFixed = 0.1;

// At time 0: x, |y| and 1000 + (x + y) / 100. At time 1 all three are constant. The centres and scales are
// only roughly right, as those of a pilot run are.
std::array<double, 3> quantities(double x, double y) { return {x, std::abs(y), 1000 + (x + y) / 100}; }

struct Everything {
  void add(const TiltedSample& sample, int block) {
    const BlockWeights lanes = sample.weights(block);
    const DoubleRow x = sample.row(sample.x, block);
    const DoubleRow y = sample.row(sample.y, block);
    std::array<DoubleRow, 6> rows{};
    std::array<int, kLanes> categories{};
    for (int lane = 0; lane < kLanes; ++lane) {
      for (int q = 0; q < 3; ++q) {
        rows[q][lane] = quantities(x[lane], y[lane])[q];
        rows[3 + q][lane] = kFixed;
      }
      categories[lane] = std::isnan(x[lane]) ? -1 : x[lane] > 0 ? 1 : 0;
    }
    weights.add(lanes);
    table.add(rows, lanes);
    tails.add(x, lanes);
    shares.add(categories, lanes);
  }
  std::array<Accumulator*, 4> parts() { return {&weights, &table, &tails, &shares}; }

  WeightAccumulator weights{100};
  TableAccumulator table{{2, 3, {0.2, 0.7, 1000, kFixed, kFixed, kFixed}, {1.3, 0.5, 0.01, 0, 0, 0}}};
  TailAccumulator tails{{1.5, -1, 50}};
  ShareAccumulator shares{3};
};

Everything gather(const TiltedSample& sample) {
  Everything all;
  for (int block = 0; block < sample.blocks(); ++block) all.add(sample, block);
  return all;
}

TiltedSample sample_with_lost_paths(int paths) {
  TiltedSample sample(paths, 0.5, 1);
  for (int i = 0; i < paths; ++i) {
    if (i % 37 != 0 && i / kLanes != 5) continue;
    sample.log_weights[i] = i % 2 == 0 ? -INFINITY : NAN;
    sample.x[i] = sample.y[i] = i % 3 == 0 ? NAN : 1e300;
  }
  return sample;
}

// Two-pass sums over the paths that were not lost.
struct Direct {
  Direct(const TiltedSample& sample, Weighting weighting) {
    for (std::size_t i = 0; i < sample.x.size(); ++i) {
      if (!std::isfinite(sample.log_weights[i])) continue;
      weights.push_back(weighting == Weighting::weighted ? std::exp(sample.log_weights[i]) : 1);
      values.push_back(quantities(sample.x[i], sample.y[i]));
    }
  }
  template <class Function>
  Estimate mean(Function function) const {
    const long double total = std::accumulate(weights.begin(), weights.end(), 0.0L);
    long double mean = 0;
    long double variance = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) mean += weights[i] / total * function(values[i]);
    for (std::size_t i = 0; i < weights.size(); ++i) {
      variance += std::pow(weights[i] / total * (function(values[i]) - mean), 2);
    }
    return {static_cast<double>(mean), static_cast<double>(std::sqrt(variance))};
  }
  std::vector<double> weights;
  std::vector<std::array<double, 3>> values;
};

void expect_same(const Estimate& a, const Estimate& b) {
  EXPECT_NEAR(a.value, b.value, 1e-12);
  EXPECT_NEAR(a.standard_error, b.standard_error, 1e-12);
}

class OnEachInstructionSet : public testing::TestWithParam<InstructionSet> {
  void SetUp() override { use_instruction_set(GetParam()); }
  void TearDown() override { use_instruction_set(before_); }
  InstructionSet before_ = current_instruction_set();
};

INSTANTIATE_TEST_SUITE_P(Accumulators, OnEachInstructionSet, testing::ValuesIn(supported_instruction_sets()));

TEST_P(OnEachInstructionSet, MomentsMatchDirectSums) {
  const TiltedSample sample = sample_with_lost_paths(1003);
  const Everything all = gather(sample);
  EXPECT_EQ(all.table.clamped(), 0);
  for (const Weighting weighting : {Weighting::weighted, Weighting::unweighted}) {
    const Direct direct(sample, weighting);
    const auto mean = [&](int q) { return direct.mean([q](const auto& v) { return v[q]; }); };
    for (int a = 0; a < 3; ++a) {
      expect_same(all.table.mean(0, a, weighting), mean(a));
      for (int b = 0; b < 3; ++b) {
        const double mean_a = mean(a).value;
        const double mean_b = mean(b).value;
        EXPECT_NEAR(all.table.covariance(0, a, b, weighting),
                    direct.mean([&](const auto& v) { return (v[a] - mean_a) * (v[b] - mean_b); }).value,
                    1e-12);
      }
    }
  }
}

TEST(Accumulators, WeightsAndProportionsMatchDirectSums) {
  const TiltedSample sample = sample_with_lost_paths(1003);
  const Everything all = gather(sample);
  const Direct direct(sample, Weighting::weighted);
  for (int i = 0; i < 3; ++i) {
    expect_same(all.tails.probabilities()[i],
                direct.mean([&](const auto& v) { return v[0] > all.tails.thresholds()[i]; }));
    expect_same(all.shares.shares()[i], direct.mean([&](const auto& v) { return (v[0] > 0 ? 1 : 0) == i; }));
  }
  const std::vector<double>& w = direct.weights;
  const double sum = std::accumulate(w.begin(), w.end(), 0.0);
  const double squares = std::inner_product(w.begin(), w.end(), w.begin(), 0.0);
  const WeightSummary summary = all.weights.summary(-700);
  EXPECT_EQ(summary.paths, 1003);
  EXPECT_EQ(summary.lost, 1003 - std::ssize(w));
  expect_same(summary.log_mean, {std::log(sum / 1003) - 700,
                                 std::sqrt((squares - sum * sum / 1003) / 1002 / 1003) / (sum / 1003)});
  EXPECT_NEAR(summary.ess_fraction, sum * sum / squares / 1003, 1e-12);
  EXPECT_NEAR(summary.largest_share, std::ranges::max(w) / sum, 1e-12);
}

TEST_P(OnEachInstructionSet, QuantilesAreWithinAHundredthOfADeviation) {
  const TiltedSample sample = sample_with_lost_paths(200000);
  const Everything all = gather(sample);
  for (const Weighting weighting : {Weighting::weighted, Weighting::unweighted}) {
    const Direct direct(sample, weighting);
    for (int q = 0; q < 3; ++q) {
      const double margin = 0.01 * all.table.standard_deviation(0, q, weighting);
      for (const double p : {0.001, 0.05, 0.5, 0.75, 0.99}) {
        const double quantile = all.table.quantile(0, q, p, weighting);
        EXPECT_LT(direct.mean([&](const auto& v) { return v[q] < quantile - margin; }).value, p);
        EXPECT_GT(direct.mean([&](const auto& v) { return v[q] < quantile + margin; }).value, p);
      }
    }
    EXPECT_GE(all.table.quantile(0, 1, 0, weighting), 0);
    EXPECT_LT(all.table.quantile(0, 1, 1, weighting), 7);
  }
}

TEST(Accumulators, AConstantComesOutExactly) {
  const Everything all = gather(sample_with_lost_paths(100));
  EXPECT_EQ(all.table.mean(1, 2).value, kFixed);
  EXPECT_EQ(all.table.mean(1, 2).standard_error, 0);
  EXPECT_EQ(all.table.standard_deviation(1, 2), 0);
  EXPECT_EQ(all.table.quantile(1, 2, 0.25), kFixed);
}

TEST(Accumulators, StandardErrorsMatchTheScatterAboutTheTrueValues) {
  const int runs = 300;
  const double tilt = 0.7;
  std::array<double, 5> chi_squared{};
  for (int run = 0; run < runs; ++run) {
    const Everything all = gather(TiltedSample(4000, tilt, run));
    const auto add = [&](int i, Estimate e, double truth) {
      chi_squared[i] += std::pow((e.value - truth) / e.standard_error, 2) / runs;
    };
    add(0, all.weights.summary(0).log_mean, 0);
    add(1, all.table.mean(0, 0), tilt);
    add(2, all.tails.probabilities()[0], normal_cdf(tilt - 1.5));
    add(3, all.shares.shares()[1], normal_cdf(tilt));
    // A wrong variant: the standard error that ignores the weights.
    add(4, {all.table.mean(0, 0).value, all.table.mean(0, 0, Weighting::unweighted).standard_error}, tilt);
  }
  const double tolerance = 4 * std::sqrt(2.0 / runs);
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(chi_squared[i], 1, tolerance) << i;
  EXPECT_GT(chi_squared[4], 1 + tolerance);
}

TEST_P(OnEachInstructionSet, SameBitsHoweverBlocksAreDealt) {
  const TiltedSample sample = sample_with_lost_paths(5001);
  Everything serial = gather(sample);
  std::vector<int> order(sample.blocks());
  std::iota(order.begin(), order.end(), 0);
  std::mt19937_64 engine(2);
  std::ranges::shuffle(order, engine);
  std::vector<Everything> workers(6);
  for (const int block : order) workers[1 + engine() % 4].add(sample, block);
  for (int part = 0; part < 4; ++part) {
    Accumulator& total = *workers[0].parts()[part];
    for (int worker = 5; worker > 0; --worker) total += *workers[worker].parts()[part];
    total.merge_ranks(Communicator());
    EXPECT_TRUE(total.tally().to_words() == serial.parts()[part]->tally().to_words()) << part;
  }
}

TEST(Accumulators, ResumeFromStoredWords) {
  const TiltedSample sample = sample_with_lost_paths(320);
  Everything whole = gather(sample);
  Everything before;
  Everything after;
  for (int block = 0; block < 10; ++block) before.add(sample, block);
  for (int part = 0; part < 4; ++part) {
    after.parts()[part]->tally().load_words(before.parts()[part]->tally().to_words());
    before.parts()[part]->tally().clear();
    EXPECT_TRUE(before.parts()[part]->tally() == Everything().parts()[part]->tally());
  }
  for (int block = 10; block < 20; ++block) after.add(sample, block);
  for (int part = 0; part < 4; ++part)
    EXPECT_TRUE(after.parts()[part]->tally() == whole.parts()[part]->tally());

  const auto words = whole.table.tally().to_words();
  EXPECT_THROW(after.weights.tally().load_words(words), InputError);
  EXPECT_THROW(after.table.tally().load_words(std::span(words).first(100)), InputError);
  EXPECT_THROW(after.table += after.weights, std::invalid_argument);
}

TEST_P(OnEachInstructionSet, WildValuesAtTheLargestWeightAreClampedAndCounted) {
  TableAccumulator table({1, 1, {0}, {1}});
  DoubleRow log_weights;
  log_weights.fill(kLargestLogWeight);
  std::array<DoubleRow, 1> rows{};
  for (int lane = 0; lane < kLanes; ++lane) rows[0][lane] = lane % 2 == 0 ? 1e200 : -INFINITY;
  for (int block = 0; block < 64; ++block) table.add(rows, BlockWeights(log_weights, kLanes, 0));
  EXPECT_EQ(table.clamped(), 1024);
  EXPECT_NEAR(table.standard_deviation(0, 0), TableAccumulator::kLargestDeviation, 1e-9);
  EXPECT_NEAR(table.mean(0, 0).standard_error, TableAccumulator::kLargestDeviation / 32, 1e-9);
  EXPECT_THROW(BlockWeights(log_weights, kLanes, -1), std::invalid_argument);
}

TEST(Accumulators, NoUsableWeightGivesNoNumber) {
  TiltedSample sample(40, 0, 1);
  for (const double log_weight : {-std::numeric_limits<double>::infinity(), -30.0}) {
    std::ranges::fill(sample.log_weights, log_weight);
    const Everything all = gather(sample);
    EXPECT_FALSE(std::isfinite(all.weights.summary(0).log_mean.value));
    EXPECT_FALSE(all.weights.summary(0).ess_fraction > 0);
    EXPECT_TRUE(std::isnan(all.table.mean(0, 0).value));
    EXPECT_TRUE(std::isnan(all.table.standard_deviation(0, 0)));
    EXPECT_TRUE(std::isnan(all.table.quantile(0, 0, 0.5)));
    EXPECT_TRUE(std::isnan(all.shares.shares()[0].value));
  }
}

}  // namespace
}  // namespace srbridge
