#include "inference/pooling.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace srbridge::filtering {
namespace {

// Their likelihoods are 1, 2, 3 and 4. Each has particles at -1 and 1, moved by its number times the shift.
std::vector<Outcome> islands_apart(double shift) {
  std::vector<Outcome> islands;
  for (int i = 1; i <= 4; ++i) {
    const double log_mean = std::log(i);
    islands.push_back({.log_mean = log_mean,
                       .was_resampled = true,
                       .used_lattice = true,
                       .particles = {i * shift - 1, log_mean, i * shift + 1, log_mean}});
  }
  return islands;
}

TEST(Pooling, LevelsIslandsWhoseParticlesHaveOneLaw) {
  std::vector<Outcome> islands = islands_apart(0.05);
  const Part part = level_islands(islands, 8, 1);
  const double variance = 5.0 / 3 / 4 / (2.5 * 2.5);
  EXPECT_NEAR(part.variance, variance, 1e-12);
  EXPECT_NEAR(part.value, std::log(2.5) + variance / 2, 1e-12);
  for (const Outcome& island : islands) EXPECT_EQ(island.particles[1], 0);
  EXPECT_EQ(pool(islands, 8).value, 0);
}

TEST(Pooling, LeavesIslandsThatRememberOrHaveDied) {
  std::vector<Outcome> apart = islands_apart(0.5);
  std::vector<Outcome> with_dead = islands_apart(0);
  with_dead[0] = {.log_mean = -HUGE_VAL};
  for (std::vector<Outcome>* islands : {&apart, &with_dead}) {
    EXPECT_EQ(level_islands(*islands, 8, 1).value, 0);
    EXPECT_EQ(islands->back().log_mean, std::log(4));
  }
}

}  // namespace
}  // namespace srbridge::filtering
