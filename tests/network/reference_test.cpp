#include "srbridge/network/reference.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <stdexcept>
#include <vector>

#include "network/samples.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

// Central differences with this step are off by about step^2 + epsilon / step, times the size of the
// function.
constexpr double kStep = 1e-6;
constexpr double kTolerance = 1e-6;

TEST(Reference, EvaluatesAWorkedExample) {
  // The hidden units see 1 - 2 * 2 + 1 = -2 and 3 + 0.5 * 2 - 1 = 3.
  Network network{{2, {2}, 1}, {1, -2, 3, 0.5, 1, -1, 10, 100, 7}};
  const auto output = [&](Activation activation) {
    network.architecture.activation = activation;
    return reference_evaluate(network, std::vector<double>{1, 2})[0];
  };
  EXPECT_NEAR(output(Activation::relu), 307, 1e-12);
  EXPECT_NEAR(output(Activation::elu), 10 * (std::exp(-2) - 1) + 307, 1e-12);
  EXPECT_NEAR(output(Activation::tanh), 10 * std::tanh(-2) + 100 * std::tanh(3) + 7, 1e-12);
  EXPECT_NEAR(output(Activation::silu), -20 / (1 + std::exp(2)) + 300 / (1 + std::exp(-3)) + 7, 1e-12);
}

TEST(Reference, LossIsItsDefinition) {
  const FloatRow factor = sample_rows(1, 3)[0];
  for (const Activation activation : kActivations) {
    const Network network = sample_network({3, {5, 4}, 2, activation});
    const auto record = sample_rows(13);
    double expected = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      for (int a = 0; a < 2; ++a) {
        const auto output = [&](double shift) {
          std::vector<double> point(3);
          for (int i = 0; i < 3; ++i) point[i] = record[i][lane] + shift * record[7 + 3 * a + i][lane];
          return reference_evaluate(network, point)[a];
        };
        const double derivative = (output(kStep) - output(-kStep)) / (2 * kStep);
        expected += factor[lane] * (record[5 + a][lane] * output(0) * output(0) +
                                    2 * record[3 + a][lane] * output(0) + 2 * derivative);
      }
    }
    EXPECT_NEAR(reference_loss(network, {.tangents = 2}, record, &factor).loss, expected, kTolerance);
  }
}

TEST(Reference, GradientMatchesFiniteDifferences) {
  const FloatRow factor = sample_rows(1, 3)[0];
  for (const Activation activation : kActivations) {
    for (const RecordLayout layout : {RecordLayout{}, {.quadratic = false}, {.tangents = 2}}) {
      const Network network = sample_network({3, {5, 4}, 2, activation});
      const auto records = sample_rows(2 * layout.rows(network.architecture));
      const auto gradient = reference_loss(network, layout, records, &factor).gradient;
      for (std::size_t p = 0; p < gradient.size(); ++p) {
        const auto loss = [&](double shift) {
          Network moved = network;
          moved.parameters[p] += shift;
          return reference_loss(moved, layout, records, &factor).loss;
        };
        ASSERT_NEAR(gradient[p], (loss(kStep) - loss(-kStep)) / (2 * kStep), kTolerance) << p;
      }
    }
  }
}

TEST(Network, RandomWeightsHaveTheStatedVariance) {
  const Network network = random_network({50, {200}, 30}, {}, 0.1);
  ASSERT_EQ(network.parameters.size(), 51 * 200 + 201 * 30);
  EXPECT_EQ(network.architecture.parameter_count(), network.parameters.size());
  const auto mean_square = [&](int first, int count) {
    double sum = 0;
    for (int i = first; i < first + count; ++i) sum += network.parameters[i] * network.parameters[i];
    return sum / count;
  };
  EXPECT_NEAR(mean_square(0, 10000) * 50, 1, 5 * std::sqrt(2.0 / 10000));
  EXPECT_EQ(mean_square(10000, 200), 0);
  EXPECT_NEAR(mean_square(10200, 6000) * 200 / 0.01, 1, 5 * std::sqrt(2.0 / 6000));
  EXPECT_EQ(mean_square(16200, 30), 0);
}

TEST(Network, MoreOutputsKeepTheFunction) {
  const std::vector<double> point = {0.3, -1, 2};
  for (const Architecture& architecture : {Architecture{3, {}, 2}, Architecture{3, {5, 4}, 2}}) {
    const Network network = sample_network(architecture);
    std::vector<double> expected = reference_evaluate(network, point);
    expected.resize(5);
    EXPECT_EQ(reference_evaluate(with_outputs(network, 5), point), expected);
    EXPECT_THROW(with_outputs(network, 1), std::invalid_argument);
  }
}

TEST(Network, RefusesShapesOutOfRange) {
  for (const Architecture& architecture :
       {Architecture{0, {}, 1}, Architecture{1, {}, 0}, Architecture{1, {4, -1}, 1},
        Architecture{1, {kMaxWidth + 1}, 1}, Architecture{1, std::vector<int>(11, kMaxWidth), 1},
        Architecture{1, std::vector<int>(kMaxHiddenLayers + 1, 2), 1}}) {
    EXPECT_THROW(random_network(architecture, {}, 1), InputError);
    EXPECT_THROW(NetworkKernel{architecture}, InputError);
  }
}

}  // namespace
}  // namespace srbridge
