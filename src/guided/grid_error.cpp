// Romberg's method. The errors of the action and of the points have expansions in h^4, h^5, ...

#include "guided/grid_error.hpp"

#include <cmath>

namespace srbridge::guided {
namespace {

constexpr int kMostHalvings = 6;
constexpr int kLeadingOrder = 4;
// Of the last extrapolation, which is at least its error.
constexpr double kNegligibleChange = 5e-4;

}  // namespace

GridError grid_error(Expander& expander, const Expansion& route) {
  Track track = route.track;
  track.skeleton = true;
  std::optional<Minimum> level = settle(expander, track, route.slice);
  std::vector<GridError> row{{0, Matrix::Zero(route.points.rows(), route.points.cols())}};
  if (!level) return row.back();
  const long double action = expander.precise_action(level->expansion);
  const Matrix points = level->expansion.points;
  for (int halvings = 1; halvings <= kMostHalvings; ++halvings) {
    level = settle(expander, with_halved_steps(expander.chain, level->expansion.track), route.slice);
    if (!level) break;
    std::vector<GridError> next{
        {static_cast<double>(action - expander.precise_action(level->expansion)), points}};
    for (int node = 0; node < points.cols(); ++node)
      next[0].points.col(node) -= level->expansion.points.col(node << halvings);
    for (int i = 0; i < halvings; ++i) {
      const double share = 1 / (std::exp2(kLeadingOrder + i) - 1);
      next.push_back({next[i].action + share * (next[i].action - row[i].action),
                      next[i].points + share * (next[i].points - row[i].points)});
    }
    row = std::move(next);
    if (std::abs(row[halvings].action - row[halvings - 1].action) < kNegligibleChange) break;
  }
  return row.back();
}

}  // namespace srbridge::guided
