#pragma once

#include "srbridge/experiment/simulation.hpp"
#include "srbridge/io/hdf5_output.hpp"

namespace srbridge {

inline constexpr int kPathsFormatVersion = 2;

// Collective. Simulates, and writes the stored paths as they come.
Simulation save_simulation(const SimulationPlan& plan, const Settings& settings, const Geometry& geometry,
                           const std::filesystem::path& path, const hdf5::OutputOptions& options,
                           Context& context);

}  // namespace srbridge
