#pragma once

#include <cstdint>
#include <vector>

#include "srbridge/parallel/context.hpp"
#include "srbridge/settings/settings.hpp"
#include "srbridge/statistics/tally.hpp"

namespace srbridge {

inline constexpr int kPathsFormatVersion = 1;
inline constexpr int kDefaultSimulationSteps = 1000;

// The law at the horizon, from all the paths that were not lost, stored or not.
struct Simulation {
  double horizon = 0;
  std::int64_t paths = 0;
  std::int64_t stored = 0;
  std::int64_t lost = 0;
  std::vector<Estimate> mean;  // One a coordinate.
  std::vector<double> sd;
};

// Collective. Writes unconditioned paths from the start up to the largest horizon to paths.h5.
Simulation simulate_into(const Settings& settings, const Geometry& geometry, const OutputSettings& output,
                         Context& context);

}  // namespace srbridge
