#include "estimate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "search_width.hpp"

namespace srbridge::estimation {
namespace {

constexpr double kRoughnessOfApproximation = 2e-4;
constexpr int kMostSurfaces = 16;
constexpr double kLargestMonteCarloError = 0.04;  // In standard errors.
// This much still shows the way to the maximum, as does a stencil that may be too wide.
constexpr double kCoarseCurvatureError = 0.3;
constexpr double kCoarseWidth = 3;
// A surface's proposals and steps suit the parameters within so many standard errors of its own, or so many
// of the widest stencil.
constexpr double kReachOfSurface = 4;

// Each unit of effort halves the noise.
int raised_effort(int effort, double excess_noise) {
  const double units = std::clamp(std::ceil(std::log2(excess_noise)), 1.0, 2.0);
  return std::min(effort + static_cast<int>(units), kMostEffort);
}

// Two halves give a variance with one degree of freedom, so those of all the surfaces are pooled.
class MonteCarloErrors {
 public:
  Vector add(const Expansion& expansion, int effort) {
    const Vector errors = expansion.covariance.lazyProduct(expansion.gradient_error);
    if (errors.size() != squares_.size()) {
      squares_ = Vector::Zero(errors.size());
      count_ = 0;
    }
    const double paths = std::pow(4, effort);
    squares_ += paths * errors.cwiseAbs2();
    return (squares_ / (++count_ * paths)).cwiseSqrt();
  }

 private:
  Vector squares_;
  int count_ = 0;
};

double excess_noise(const Expansion& expansion, const Vector& monte_carlo_errors) {
  double excess = expansion.curvature_error / kLargestCurvatureError;
  for (int i = 0; i < monte_carlo_errors.size(); ++i) {
    const double error = std::sqrt(expansion.covariance(i, i));
    if (error > 0) excess = std::max(excess, monte_carlo_errors[i] / (kLargestMonteCarloError * error));
  }
  return excess;
}

// A likelihood that levels off towards infinity has a curvature wherever the search stops.
void find_plateaus(const Landscape& surface, Summit& summit) {
  constexpr double kErrorsAway = 2;
  constexpr double kLeastFall = 0.1;  // Where 2 is expected.
  Expansion& expansion = summit.expansion;
  if (!summit.has_converged || !expansion.flat.empty()) return;
  const Landscape section = surface.section(summit.point, summit.free);
  for (int i = 0; i < expansion.covariance.rows(); ++i) {
    const Vector step = kErrorsAway * expansion.covariance.col(i) / std::sqrt(expansion.covariance(i, i));
    const Vector centre = summit.point(summit.free);
    if (std::max(section(centre + step), section(centre - step)) >
        summit.value - kLeastFall + surface.noise())
      expansion.flat.push_back({step, {i}});
  }
}

Maximum climb_surfaces(FitObjective& objective, const Unknowns& unknowns, const Summit& start,
                       Reporter& reporter) {
  Maximum maximum{start, {}};
  Summit& summit = maximum.summit;
  MonteCarloErrors pooled;
  WidthSearch widths;
  int effort = 0;
  bool is_near = false;
  for (int round = 0; round < kMostSurfaces; ++round) {
    reporter.progress(round / (round + 2.0));
    const Vector anchor = summit.point;
    Landscape surface = unknowns.surface_near(objective, anchor, effort);
    if (is_near) widths.widen(surface, summit);
    const bool can_rise = effort < kMostEffort;
    maximum.effort = effort;
    maximum.roughness = surface.roughness;
    // A surface that is too rough to be the last need only bring the search near.
    const double coarseness = surface.roughness / roughness_allowed(kLargestCurvatureError, surface.widest);
    const bool is_coarse = can_rise && coarseness > 1;
    const auto shows_way = [&](double width) {
      return !is_coarse || surface.roughness <= roughness_allowed(kCoarseCurvatureError, width);
    };
    if (!shows_way(surface.widest) && !is_near) surface.widest = kCoarseWidth;
    const int next_effort = raised_effort(effort, widths.is_open() ? 1 : coarseness);
    summit.has_converged = false;
    if (!shows_way(surface.widest)) {
      effort = next_effort;
      continue;
    }

    const double width = stencil_width(surface);
    const double reach = kReachOfSurface * surface.widest;
    const double gradient_noise = std::sqrt(anchor.size()) * surface.roughness / width;
    const Summit before = summit;
    summit = climb(surface, summit,
                   {.tolerance = std::max(is_coarse ? 1 : 0.15 * std::min(width, 2.0), 2 * gradient_noise),
                    .needs_curvature = !is_coarse,
                    .most_steps = effort == 0 ? 30 : 8,
                    .longest_move = 2 * reach});
    const auto is_lost = [&] {
      if (!objective.has_lost_surface()) return false;
      summit = {summit.point, before.information};
      is_near = false;
      return true;
    };
    if (is_lost()) continue;
    if (std::isinf(summit.value)) break;
    is_near = standard_distance(summit, anchor) <= reach;
    if (is_coarse) {
      summit.has_converged = false;
      if (is_near) effort = next_effort;
      continue;
    }
    if (!is_near && round + 1 < kMostSurfaces) continue;
    if (width > 1 && (!summit.has_converged || !summit.expansion.flat.empty())) {
      widths.give_up();
      summit = before;
      continue;
    }

    find_plateaus(surface, summit);
    if (is_lost()) continue;
    maximum.monte_carlo_errors = pooled.add(summit.expansion, effort);
    maximum.excess_noise = excess_noise(summit.expansion, maximum.monte_carlo_errors);
    if (maximum.excess_noise <= 1 || !can_rise) break;
    if (!summit.has_converged && surface.roughness == 0 && effort > 0) break;
    effort = raised_effort(effort, maximum.excess_noise);
  }
  return maximum;
}

// Its distance from a bound, or else from 0, is multiplied by about exp(exponent).
double rescaled(const RangeTransform& transform, double value, double exponent) {
  return transform.is_identity() ? value * std::exp(exponent)
                                 : transform.constrain(transform.unconstrain(value) + exponent);
}

// A start is often wrong in one scale, such as the noise's. So if it does not suit a climb, each scale in
// turn is changed by growing factors, until a start that suits one rises no more.
Vector choose_start(FitObjective& objective, const Unknowns& unknowns) {
  constexpr double kStride = 1.5;
  constexpr int kMostStrides = 6;
  Vector given = unknowns.starting_point();
  if (objective.choose_approximation(unknowns.start)) return given;
  const Landscape approximation = unknowns.approximation(objective);
  Vector best = given;
  double highest = approximation(given);
  for (int strides = 1; strides <= kMostStrides; ++strides) {
    const double before = highest;
    for (int i = 0; i < given.size(); ++i) {
      for (const int sign : {1, -1}) {
        Vector point = given;
        point[i] = rescaled({unknowns.ranges[i]}, given[i], sign * strides * kStride);
        if (!objective.choose_approximation(unknowns.parameters_at(point))) continue;
        if (const double value = approximation(point); value > highest) {
          best = point;
          highest = value;
        }
      }
    }
    if (best != given && highest == before) break;
  }
  objective.choose_approximation(unknowns.parameters_at(best));
  return best;
}

}  // namespace

Vector Unknowns::starting_point() const {
  Vector point(indices.size());
  for (int i = 0; i < point.size(); ++i) point[i] = start[indices[i]];
  return point;
}

Parameters Unknowns::parameters_at(const Vector& point) const {
  Parameters parameters = start;
  for (int i = 0; i < point.size(); ++i) parameters[indices[i]] = point[i];
  return parameters;
}

Landscape Unknowns::approximation(FitObjective& objective) const {
  const auto halves = [this, &objective](const Vector& point) {
    const double value = objective.approximate(parameters_at(point));
    return std::array{value, value};
  };
  return {halves, ranges, kRoughnessOfApproximation};
}

Landscape Unknowns::surface_near(FitObjective& objective, const Vector& point, int effort) const {
  const Surface surface = objective.surface_near(parameters_at(point), effort);
  return {[this, halves = surface.halves](const Vector& moved) { return halves(parameters_at(moved)); },
          ranges, surface.roughness};
}

Maximum maximise(FitObjective& objective, const Unknowns& unknowns, Reporter& reporter) {
  reporter.begin("maximising an approximation");
  const Summit start = unexplored(choose_start(objective, unknowns));
  const Landscape approximation = unknowns.approximation(objective);
  Summit approximate = climb_transformed(approximation, start);
  if (objective.change_approximation(unknowns.parameters_at(start.point),
                                     unknowns.parameters_at(approximate.point))) {
    Summit other = climb_transformed(approximation, start);
    if (!(approximation(approximate.point) > other.value)) approximate = std::move(other);
  }
  const bool has_guess = std::isfinite(approximate.value);
  reporter.finish(has_guess ? fmt::format("{:.2f}", approximate.value) : "it fails at the start");

  reporter.begin("maximising the likelihood");
  Maximum maximum = climb_surfaces(objective, unknowns, has_guess ? approximate : start, reporter);
  // The approximation may have led where the model fails, or off to no maximum at all.
  const bool was_misled =
      std::isinf(maximum.summit.value) || !(maximum.summit.has_converged || approximate.has_converged);
  if (has_guess && was_misled) {
    Maximum other = climb_surfaces(objective, unknowns, start, reporter);
    if (other.summit.value >= maximum.summit.value) maximum = std::move(other);
  }
  reporter.finish(maximum.summit.has_converged ? "converged" : "not converged");
  return maximum;
}

}  // namespace srbridge::estimation
