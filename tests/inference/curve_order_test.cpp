#include "inference/curve_order.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "srbridge/random/stream.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kParticles = 4096;

// Each coordinate in units of its own.
std::vector<DoubleRow> normal_swarm(int dimension) {
  std::vector<DoubleRow> swarm(kParticles / kLanes * dimension);
  for (int particle = 0; particle < kParticles; ++particle) {
    for (int i = 0; i < dimension; ++i)
      swarm[particle / kLanes * dimension + i][particle % kLanes] =
          std::pow(1e3, i) * (50 + normal({}, particle, i));
  }
  return swarm;
}

double mean_hop(std::span<const int> order, int dimension) {
  double total = 0;
  for (int place = 1; place < kParticles; ++place) {
    double square = 0;
    for (int i = 0; i < dimension; ++i)
      square += std::pow(normal({}, order[place], i) - normal({}, order[place - 1], i), 2);
    total += std::sqrt(square);
  }
  return total / kParticles;
}

TEST(CurveOrder, HopsAboutAsFarAsToANeighbour) {
  std::vector<int> unsorted(kParticles);
  std::iota(unsorted.begin(), unsorted.end(), 0);
  for (int dimension = 1; dimension <= 4; ++dimension) {
    CurveOrder curve;
    const auto order = curve.sort(normal_swarm(dimension), dimension, std::vector<double>(dimension));
    std::vector<int> sorted(order.begin(), order.end());
    std::ranges::sort(sorted);
    EXPECT_EQ(sorted, unsorted);
    // The particles fill a cube whose side is about 8.
    const double spacing = 8 / std::pow(kParticles, 1.0 / dimension);
    EXPECT_LT(mean_hop(order, dimension), spacing) << dimension;
    EXPECT_GT(mean_hop(unsorted, dimension), spacing);
  }
}

TEST(CurveOrder, IgnoresWhatTheNoiseWillErase) {
  CurveOrder curve;
  EXPECT_LT(mean_hop(curve.sort(normal_swarm(2), 2, std::vector{0.0, 1e12}), 1), 8.0 / kParticles);
}

TEST(CurveOrder, PutsAnExplodedParticleAtItsEnd) {
  std::vector<DoubleRow> swarm = normal_swarm(1);
  swarm[0][0] = -1e37;
  EXPECT_EQ(CurveOrder().sort(swarm, 1, std::vector{0.0}).front(), 0);
}

TEST(CurveOrder, PutsFailedParticlesLast) {
  std::vector<DoubleRow> swarm = normal_swarm(1);
  swarm[2][0] = NAN;
  EXPECT_EQ(CurveOrder().sort(swarm, 1, std::vector{0.0}).back(), 2 * kLanes);
}

}  // namespace
}  // namespace srbridge::filtering
