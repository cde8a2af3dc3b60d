#include "inference/plan.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

constexpr double kLargestBridgeIsland = 256;  // In blocks.
constexpr double kLargestIsland = 1024;

}  // namespace

Plan::Effort with_paths(Plan::Effort effort, double paths, const Segment& segment) {
  const double blocks = std::ceil(paths / kLanes);
  const double islands = segment.is_one_bridge
                             ? std::ceil(blocks / kLargestBridgeIsland)
                             : std::max<double>(effort.fewest_islands, std::ceil(blocks / kLargestIsland));
  effort.islands = segment.read_end == segment.first ? 0 : static_cast<int>(std::min(islands, 1e7));
  effort.blocks = static_cast<int>(std::ceil(blocks / islands));
  return effort;
}

}  // namespace srbridge::filtering
