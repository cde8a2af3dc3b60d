#pragma once

#include "inference/mesh_hindsight.hpp"
#include "inference/workshare.hpp"

namespace srbridge::mesh {

// Collective. The runs are of whole segments; `starts` has the first row of each, and then the number of
// rows. After a fault the smoothing is empty.
std::pair<Progress::Fault, Smoothing> smooth_runs(const Hindsight::Setting& setting,
                                                  const std::vector<std::int64_t>& starts,
                                                  filtering::Workshare& workshare);

}  // namespace srbridge::mesh
