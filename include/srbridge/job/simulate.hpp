#pragma once

#include "srbridge/store/paths_file.hpp"

namespace srbridge {

// Collective. Writes unconditioned paths from the start up to the largest horizon to paths.h5.
Simulation simulate_into(const Settings& settings, const Geometry& geometry, const OutputSettings& output,
                         Context& context);

}  // namespace srbridge
