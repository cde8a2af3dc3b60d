#include "srbridge/bridge/score_error.hpp"

#include <algorithm>
#include <cmath>

#include "srbridge/bridge/pilot.hpp"

namespace srbridge {
namespace {

constexpr int kTimes = 10;

class ErrorSums {
 public:
  ErrorSums(const Geometry& geometry, const ScoreModel& model)
      : kernel_(*geometry.exact_kernel()), anchor_(model.scaling.anchor), learnt_(geometry, model) {}

  void add(double t, const Point& point) {
    // Beyond this the point is a lost path's, and says nothing about the score.
    if (!std::ranges::all_of(point, [](double x) { return std::abs(x) < 1e100; })) return;
    const std::vector<double> exact = kernel_.at(t, anchor_, point).score;
    const std::vector<double> learnt = learnt_(t, point);
    for (std::size_t j = 0; j < exact.size(); ++j) {
      error += t * (learnt[j] - exact[j]) * (learnt[j] - exact[j]);
      size += t * exact[j] * exact[j];
    }
  }

  double error = 0;
  double size = 0;

 private:
  const ExactKernel& kernel_;
  Point anchor_;
  ScoreFunction learnt_;
};

}  // namespace

std::optional<double> forward_score_error(const Geometry& geometry, const ScoreModel& model) {
  if (geometry.exact_kernel() == nullptr) return std::nullopt;
  constexpr int kPaths = 256;
  const double horizon = model.scaling.horizon;
  const Cloud cloud(
      {.geometry = &geometry, .anchor = model.scaling.anchor, .horizon = horizon, .routes = {}});
  ErrorSums sums(geometry, model);
  for (int i = 0; i < kTimes; ++i) {
    // The cloud has the same paths at every time, so each time takes a part of its own.
    const double t = horizon * (i + 0.5) / kTimes;
    const std::vector<Point> points = cloud.at(t, kPaths * (i + 1));
    std::for_each(points.end() - kPaths, points.end(), [&](const Point& point) { sums.add(t, point); });
  }
  return std::sqrt(sums.error / sums.size);
}

std::optional<double> bridge_score_error(const BridgePrograms& programs, const ScoreModel& model,
                                         const Stream& stream, const Communicator& world) {
  const BridgeSpec& spec = programs.spec;
  if (spec.geometry->exact_kernel() == nullptr) return std::nullopt;
  constexpr int kBlocks = 8;
  std::vector<int> nodes(kTimes);
  for (int i = 0; i < kTimes; ++i) {
    nodes[i] = std::max(1, nearest_node(spec.grid, spec.grid.back() * (i + 0.5) / kTimes));
  }
  SamplerPool samplers(programs, model.network.parameters);
  const auto parts = gather_blocks(kBlocks, 2, world, [&](int thread, std::int64_t block, double* values) {
    ErrorSums sums(*spec.geometry, model);
    Point point(spec.far_end.size());
    samplers.of(thread).sample(stream, block, nodes, [&](int position, const DoubleRow* rows) {
      for (int lane = 0; lane < kLanes; ++lane) {
        for (std::size_t i = 0; i < point.size(); ++i) point[i] = rows[i][lane];
        sums.add(spec.grid[nodes[position]], point);
      }
    });
    values[0] = sums.error;
    values[1] = sums.size;
  });
  double error = 0;
  double size = 0;
  for (int block = 0; block < kBlocks; ++block) {
    error += parts[2 * block];
    size += parts[2 * block + 1];
  }
  return std::sqrt(error / size);
}

}  // namespace srbridge
