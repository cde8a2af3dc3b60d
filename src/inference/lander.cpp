#include "inference/lander.hpp"

#include <algorithm>

namespace srbridge::filtering {
namespace {

constexpr int kMostNewtonSteps = 16;
constexpr double kSquaredPrecision = 1e-8;
// A particle that is so much further from the readings than another, in squared standard deviations of the
// last step, has next to no weight. So nothing waits for its landing, and a miss is no failure.
constexpr double kHopelessDistance = 25;
// In those standard deviations. From either side, Newton's method comes to the solution on that side of a
// fold.
constexpr double kFarStart = 4;
constexpr double kSameSolution = 1e-6;  // Squared.

DoubleRow squared_lengths(std::span<const DoubleRow> components) {
  DoubleRow squares{};
  for (const DoubleRow& component : components) {
    for (int lane = 0; lane < kLanes; ++lane) squares[lane] += component[lane] * component[lane];
  }
  return squares;
}

}  // namespace

Lander::Lander(const Landing& own, int dimension)
    : landing(own), d_(dimension), aim_(own.aim), refine_(own.refine), rows_(own.rows) {}

DoubleRow Lander::solve(const double* parameters) {
  const DoubleRow& lengths = rows_[landing.length_row()];
  DoubleRow furthest{};
  for (int step = 0, waiting = 1; step < kMostNewtonSteps && waiting > 0; ++step) {
    const DoubleRow distances = squared_lengths(solved());
    refine_.run({.state = rows_.data(), .parameters = parameters});
    if (landing.independent == 0) break;
    waiting = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      furthest[lane] = std::max(furthest[lane], distances[lane]);
      if (lengths[lane] <= kSquaredPrecision) nearest_ = std::min(nearest_, distances[lane]);
    }
    for (int lane = 0; lane < kLanes; ++lane)
      waiting += lengths[lane] > kSquaredPrecision && distances[lane] < nearest_ + kHopelessDistance ? 1 : 0;
  }
  DoubleRow gains = rows_[landing.gain_row()];
  for (int lane = 0; lane < kLanes; ++lane) {
    if (!(lengths[lane] <= kSquaredPrecision)) gains[lane] = NAN;
    if (std::isnan(gains[lane]) && furthest[lane] >= nearest_ + kHopelessDistance) gains[lane] = -HUGE_VAL;
  }
  return gains;
}

void Lander::land(const double* parameters, DoubleRow* block, const FloatRow* noise) {
  std::copy_n(block, d_ + 1, rows_.begin());
  aim_.run({.state = rows_.data(), .parameters = parameters, .noise = noise});
  if (landing.may_fold) aimed_.assign(solved().begin(), solved().end());
  const DoubleRow gains = solve(parameters);
  std::copy_n(&rows_[landing.end_row], d_, block);
  for (int lane = 0; lane < kLanes; ++lane) {
    double& weight = block[d_][lane];
    if (weight != -HUGE_VAL) weight = gains[lane] == -HUGE_VAL ? -HUGE_VAL : rows_[d_][lane] + gains[lane];
  }
}

bool Lander::is_known(int lane) {
  for (auto earlier = known_.begin(); earlier != known_.end(); earlier += landing.independent) {
    double square = 0;
    for (int j = 0; j < landing.independent; ++j) square += std::pow(solved()[j][lane] - earlier[j][lane], 2);
    if (square < kSameSolution) return true;
  }
  return false;
}

void Lander::add_other_solutions(const double* parameters, DoubleRow* block, const Chance& chance) {
  DoubleRow found = block[d_];
  known_.clear();
  for (int search = 0; search < 2 * landing.independent; ++search) {
    for (const DoubleRow& normals : solved()) {
      DoubleRow& kept = known_.emplace_back();
      for (int lane = 0; lane < kLanes; ++lane) kept[lane] = std::isfinite(found[lane]) ? normals[lane] : NAN;
    }
    std::ranges::copy(aimed_, solved().begin());
    solved()[search / 2].fill(search % 2 == 0 ? kFarStart : -kFarStart);
    found = solve(parameters);
    for (int lane = 0; lane < kLanes; ++lane) {
      const double weight = found[lane] += rows_[d_][lane];
      if (!std::isfinite(weight) || is_known(lane)) continue;
      double& total = block[d_][lane];
      total = std::isfinite(total) ? std::max(total, weight) + std::log1p(std::exp(-std::abs(total - weight)))
                                   : weight;
      if (chance(lane, search) > std::exp(weight - total)) continue;
      for (int i = 0; i < d_; ++i) block[i][lane] = rows_[landing.end_row + i][lane];
    }
  }
  // Where the formulas hold and no search converged, the particle passes beside the fold. That is no failure.
  for (int lane = 0; lane < kLanes; ++lane) {
    if (std::isnan(block[d_][lane]) && std::isfinite(rows_[landing.length_row()][lane] + rows_[d_][lane]))
      block[d_][lane] = -HUGE_VAL;
  }
}

}  // namespace srbridge::filtering
