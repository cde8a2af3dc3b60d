#include "srbridge/network/kernel.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

#include "network/samples.hpp"
#include "simd/instruction_sets.hpp"
#include "srbridge/network/reference.hpp"

namespace srbridge {
namespace {

constexpr double kEpsilon = std::numeric_limits<float>::epsilon();
// The exponential's polynomial is off by up to 22 epsilon; the rest is room for rounding.
constexpr double kLayerError = 32 * kEpsilon;

double tolerance(const Architecture& architecture) { return kLayerError * (architecture.hidden.size() + 1); }

// Every tile size, both kinds of gradient sums, and the extremes of depth and width.
std::vector<Architecture> shapes(Activation activation) {
  std::vector<Architecture> all = {{1, {}, 1},           {5, {}, 3},         {4, {15, 15, 15}, 2},
                                   {7, {32, 24, 16}, 6}, {3, {1, 2, 3}, 1},  {2, {4, 5, 6, 7, 8, 9}, 2},
                                   {64, {37}, 63},       {9, {10, 11}, 12},  {6, {13, 14, 130, 3}, 4},
                                   {3, {257, 19}, 2},    {2, {kMaxWidth}, 2}};
  for (Architecture& architecture : all) architecture.activation = activation;
  return all;
}

LossAndGradient run(NetworkKernel& kernel, const Network& network, const std::vector<FloatRow>& records,
                    int count, const FloatRow* factor = nullptr) {
  LossAndGradient result{0, std::vector<double>(network.parameters.size())};
  kernel.load(network.parameters);
  kernel.accumulate(records.data(), count, factor);
  result.loss = kernel.drain(result.gradient);
  return result;
}

// The largest over the layers of the relative error in the Euclidean norm.
double gradient_error(const Architecture& architecture, const LossAndGradient& found,
                      const LossAndGradient& expected) {
  const std::vector<int> widths = architecture.widths();
  double worst = 0;
  std::size_t next = 0;
  for (std::size_t l = 1; l < widths.size(); ++l) {
    double error = 0;
    double size = std::numeric_limits<double>::min();
    for (int i = 0; i < (widths[l - 1] + 1) * widths[l]; ++i, ++next) {
      error += std::pow(found.gradient[next] - expected.gradient[next], 2);
      size += std::pow(expected.gradient[next], 2);
    }
    if (std::isnan(error)) return error;
    worst = std::max(worst, std::sqrt(error / size));
  }
  return worst;
}

void expect_matches_reference(const Architecture& architecture, RecordLayout layout, int count,
                              const FloatRow* factor) {
  SCOPED_TRACE(testing::Message() << testing::PrintToString(architecture.widths()) << " activation "
                                  << static_cast<int>(architecture.activation) << ", " << count
                                  << " records, " << layout.tangents << " tangents");
  const Network network = sample_network(architecture);
  const auto records = sample_rows(count * layout.rows(architecture));
  NetworkKernel kernel(architecture, layout);
  const LossAndGradient found = run(kernel, network, records, count, factor);
  const LossAndGradient expected = reference_loss(network, layout, records, factor);
  // The loss has this many terms of order one, with random signs.
  const double terms = count * kLanes * (2 * architecture.outputs + layout.tangents);
  EXPECT_NEAR(found.loss, expected.loss,
              tolerance(architecture) * (std::abs(expected.loss) + std::sqrt(terms)));
  EXPECT_LT(gradient_error(architecture, found, expected), tolerance(architecture));
}

using Kernel = OnEachInstructionSet;
INSTANTIATE_TEST_SUITE_P(All, Kernel, Kernel::sets(), Kernel::name);

TEST_P(Kernel, EvaluatesLikeTheReference) {
  for (const Activation activation : kActivations) {
    for (const Architecture& architecture : shapes(activation)) {
      const Network network = sample_network(architecture);
      const auto inputs = sample_rows(architecture.inputs);
      std::vector<FloatRow> outputs(architecture.outputs);
      NetworkKernel kernel(architecture);
      kernel.load(network.parameters);
      kernel.evaluate(inputs.data(), outputs.data());
      for (int lane = 0; lane < kLanes; ++lane) {
        std::vector<double> point(architecture.inputs);
        for (int i = 0; i < architecture.inputs; ++i) point[i] = inputs[i][lane];
        const std::vector<double> expected = reference_evaluate(network, point);
        for (int a = 0; a < architecture.outputs; ++a) {
          ASSERT_NEAR(outputs[a][lane], expected[a], tolerance(architecture) * (1 + std::abs(expected[a])))
              << testing::PrintToString(architecture.widths());
        }
      }
    }
  }
}

TEST_P(Kernel, ActivationsHoldOverTheWholeRangeAndPassNanOn) {
  for (const Activation activation : kActivations) {
    const Network network{{1, {1}, 1, activation}, {1, 0, 1, 0}};
    NetworkKernel kernel(network.architecture);
    kernel.load(network.parameters);
    FloatRow input{};
    FloatRow output{};
    for (int step = -500; step < 1000; ++step) {
      input[0] = std::pow(1.03F, static_cast<float>(step));
      input[1] = -input[0];
      input[2] = std::numeric_limits<float>::quiet_NaN();
      kernel.evaluate(&input, &output);
      for (const int lane : {0, 1, 3}) {
        const double expected = reference_evaluate(network, std::vector<double>{input[lane]})[0];
        ASSERT_NEAR(output[lane], expected, kLayerError * std::max(1.0, std::abs(expected))) << input[lane];
      }
      ASSERT_TRUE(std::isnan(output[2]));
    }
  }
}

TEST_P(Kernel, LossAndGradientMatchTheReference) {
  const FloatRow factor = sample_rows(1, 3)[0];
  for (const Activation activation : kActivations) {
    for (const Architecture& architecture : shapes(activation)) {
      expect_matches_reference(architecture, {}, 5, nullptr);
      expect_matches_reference(architecture, {.quadratic = false}, 3, &factor);
      expect_matches_reference(architecture, {.tangents = std::min(architecture.outputs, 3)}, 2, &factor);
    }
  }
}

TEST_P(Kernel, AnyCountMatchesTheReference) {
  for (const int count : {1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 33, 601}) {
    expect_matches_reference({4, {15, 33}, 2}, {}, count, nullptr);
    expect_matches_reference({4, {33, 15}, 2, Activation::silu}, {.quadratic = false, .tangents = 2}, count,
                             nullptr);
  }
}

TEST_P(Kernel, TheComparisonCatchesOneWrongNumber) {
  const Network network = sample_network({4, {15, 15, 15}, 2});
  const RecordLayout layout{.tangents = 2};
  auto records = sample_rows(9 * layout.rows(network.architecture));
  const LossAndGradient expected = reference_loss(network, layout, records);
  records.back().back() += 0.1F;
  NetworkKernel kernel(network.architecture, layout);
  EXPECT_GT(gradient_error(network.architecture, run(kernel, network, records, 9), expected),
            tolerance(network.architecture));
}

TEST_P(Kernel, LongSumsKeepTheirPrecision) {
  const Network network{{1, {}, 1}, {1, 0}};
  std::vector<FloatRow> records(2 * 1000);
  for (FloatRow& row : records) row.fill(0.1F);
  NetworkKernel kernel(network.architecture, {.quadratic = false});
  kernel.load(network.parameters);
  for (int call = 0; call < 200; ++call) kernel.accumulate(records.data(), 1000);
  std::vector<double> gradient(2);
  kernel.drain(gradient);
  // Equal terms are the worst case: a float32 sum of n of them drifts by up to n epsilon / 4.
  EXPECT_NEAR(gradient[1] / (2.0 * 0.1F * 200 * 1000 * kLanes), 1, 256 * kEpsilon);
}

TEST_P(Kernel, AResultDoesNotDependOnEarlierWork) {
  for (const Activation activation : kActivations) {
    const Architecture architecture{5, {15, 33, 30}, 3, activation};
    const RecordLayout layout{.tangents = 2};
    const Network network = sample_network(architecture);
    const auto records = sample_rows(301 * layout.rows(architecture));
    NetworkKernel fresh(architecture, layout);
    const LossAndGradient expected = run(fresh, network, records, 301);

    NetworkKernel used(architecture, layout);
    auto poison = records;
    for (FloatRow& row : poison) row[5] = std::numeric_limits<float>::quiet_NaN();
    EXPECT_TRUE(std::isnan(run(used, sample_network(architecture, 9), poison, 23).loss));
    used.evaluate(poison.data(), poison.data() + architecture.inputs);
    const LossAndGradient found = run(used, network, records, 301);
    EXPECT_EQ(found.loss, expected.loss);
    EXPECT_EQ(found.gradient, expected.gradient);
  }
}

TEST_P(Kernel, SilencedPathsContributeExactlyNothing) {
  constexpr int kCount = 6;
  for (const Activation activation : kActivations) {
    const Architecture architecture{4, {15, 40, 15}, 2, activation};
    const RecordLayout layout{.tangents = 2};
    const int rows = layout.rows(architecture);
    const Network network = sample_network(architecture);
    NetworkKernel kernel(architecture, layout);
    auto records = sample_rows(kCount * rows);
    FloatRow factor = sample_rows(1, 3)[0];
    factor[1] = factor[2] = factor[9] = factor[12] = 0;
    const LossAndGradient expected = run(kernel, network, records, kCount, &factor);

    // Paths 1 and 2 are silenced by their factor, whatever they hold; paths 9 and 12 by their coefficients.
    factor[9] = factor[12] = 1;
    for (int i = 0; i < kCount * rows; ++i) {
      const bool input = i % rows < architecture.inputs;
      records[i][1] = std::numeric_limits<float>::quiet_NaN();
      records[i][2] = std::numeric_limits<float>::infinity();
      records[i][9] = input ? std::copysign(1e12F, records[i][9]) : 0;
      records[i][12] = input ? 100 * records[i][12] : 0;
    }
    const LossAndGradient found = run(kernel, network, records, kCount, &factor);
    EXPECT_EQ(found.loss, expected.loss);
    EXPECT_EQ(found.gradient, expected.gradient);
  }
}

TEST_P(Kernel, AddedOutputsAreExactlyZero) {
  for (const Activation activation : kActivations) {
    const Network network = with_outputs(sample_network({4, {15}, 2, activation}), 3);
    NetworkKernel kernel(network.architecture);
    kernel.load(network.parameters);
    FloatRow outputs[3];
    kernel.evaluate(sample_rows(4).data(), outputs);
    EXPECT_EQ(outputs[2], FloatRow{});
    EXPECT_NE(outputs[1], FloatRow{});
  }
}

TEST_P(Kernel, RefusesWhatDoesNotFit) {
  const Architecture architecture{4, {15}, 2};
  EXPECT_THROW(NetworkKernel(architecture, {.tangents = 3}), std::invalid_argument);
  NetworkKernel kernel(architecture);
  EXPECT_EQ(kernel.chunk() % 4, 0);
  std::vector<double> too_few(architecture.parameter_count() - 1);
  EXPECT_THROW(kernel.load(too_few), std::invalid_argument);
  EXPECT_THROW(kernel.drain(too_few), std::invalid_argument);
}

}  // namespace
}  // namespace srbridge
