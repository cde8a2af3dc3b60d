#include "inference/plan.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

constexpr double kFewestLatticePaths = 1024;
constexpr double kLargestIsland = 1024;  // In blocks.

}  // namespace

Plan::Effort with_paths(Plan::Effort effort, double paths, const Segment& segment) {
  const double blocks = std::ceil(paths / kLanes);
  const bool needs_scatter = !segment.is_one_bridge || paths >= kFewestLatticePaths;
  const double islands =
      std::max<double>(needs_scatter ? effort.fewest_islands : 1, std::ceil(blocks / kLargestIsland));
  effort.islands = segment.read_end == segment.first ? 0 : static_cast<int>(std::min(islands, 1e7));
  effort.blocks = static_cast<int>(std::ceil(blocks / islands));
  if (segment.is_one_bridge) effort.blocks += effort.blocks % 2;
  return effort;
}

}  // namespace srbridge::filtering
