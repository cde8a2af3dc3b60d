#include "experiment/path_source.hpp"

#include <algorithm>
#include <utility>

#include "srbridge/bridge/pilot.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge {
namespace {

constexpr int kStoredBridgeSteps = 500;

void draw(const Replay& replay, const std::vector<int>& nodes, Range paths, std::vector<double>& points,
          std::vector<double>& log_weights) {
  const BridgeSpec& spec = replay.programs->spec;
  const std::size_t dimension = spec.far_end.size();
  // A weighted bridge stops short of the anchor, which is then added.
  const std::size_t first_slot = spec.grid.front() > 0 ? 1 : 0;
  const std::size_t times = nodes.size() + first_slot;
  points.resize(paths.size() * times * dimension);
  log_weights.resize(paths.size());
  if (paths.size() == 0) return;

  SamplerPool samplers(*replay.programs, replay.parameters);
  parallel_for({paths.begin / kLanes, blocks_for(paths.end)}, [&](int thread, std::int64_t block) {
    const Range wanted{std::max(paths.begin, block * kLanes), std::min(paths.end, (block + 1) * kLanes)};
    const auto slot_of = [&](std::int64_t path, std::size_t slot) {
      return points.data() +
             ((path - paths.begin) * times + (replay.anchored_at_end ? times - 1 - slot : slot)) * dimension;
    };
    const DoubleRow log_weight =
        samplers.of(thread).sample(replay.stream, block, nodes, [&](int position, const DoubleRow* point) {
          for (std::int64_t path = wanted.begin; path < wanted.end; ++path) {
            for (std::size_t i = 0; i < dimension; ++i)
              slot_of(path, first_slot + position)[i] = point[i][path % kLanes];
          }
        });
    for (std::int64_t path = wanted.begin; path < wanted.end; ++path) {
      if (first_slot > 0) std::ranges::copy(spec.scaling.anchor, slot_of(path, 0));
      log_weights[path - paths.begin] = log_weight[path % kLanes];
    }
  });
}

}  // namespace

PathSource make_path_source(Replay replay) {
  const TimeGrid& grid = replay.programs->spec.grid;
  const int steps = static_cast<int>(grid.size()) - 1;
  const int thin = replay.thin.value_or((steps + kStoredBridgeSteps - 1) / kStoredBridgeSteps);
  std::vector<int> nodes;
  for (int node = 0; node < steps; node += std::min(thin, steps)) nodes.push_back(node);
  nodes.push_back(steps);

  PathSource source;
  if (grid.front() > 0) source.times.push_back(0);
  for (const int node : nodes) source.times.push_back(grid[node]);
  if (replay.anchored_at_end) {
    std::ranges::reverse(source.times);
    for (double& t : source.times) t = grid.back() - t;
  }
  source.draw = [replay = std::move(replay), nodes = std::move(nodes)](
                    Range paths, std::vector<double>& points, std::vector<double>& log_weights) {
    draw(replay, nodes, paths, points, log_weights);
  };
  return source;
}

}  // namespace srbridge
