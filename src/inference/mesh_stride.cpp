#include "inference/mesh_stride.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::mesh {
namespace {

// Within a cell, at fineness 1.
constexpr double kLargestClimb = 6;  // Of the potential.
constexpr double kLargestVarianceRatio = 6;
constexpr double kUnresolvedPotential = 1e-7;
constexpr double kUnresolvedDensity = 1e-6;

// A greater excess, a little past a cell that has none, shows a jump. The cell then ends just there.
constexpr double kGradualExcess = 2.5;
constexpr int kMostBisections = 64;
constexpr double kProbeAgreement = 1e-6;
constexpr double kZoom = 16;
constexpr int kZooms = 7;

}  // namespace

// Above 1 if the cell is too wide, and very roughly in proportion.
double Strides::excess_of(const Coefficients& cell) const {
  if (cell.meets_wall || !cell.are_regular()) return HUGE_VAL;
  const Values potential = cell.potential();
  const double bulk = fineness_ * std::max(total_variation(potential) / kLargestClimb,
                                           std::log(cell.variance.maxCoeff() / cell.variance.minCoeff()) /
                                               std::log(kLargestVarianceRatio));
  if (!(bulk <= 1)) return bulk;
  // Readings that are vague narrow the law together, to the geometric mean of their sd and a gap's.
  const double readings = landmarks_.readings_across(cell.low, cell.width);
  const double laws = std::max(readings, std::sqrt(readings * cell.length() / std::sqrt(usual_gap_)));
  const Values density = potential.exp() / cell.variance;
  const double unresolved =
      std::max(nodes().unresolved(2 * cell.width * cell.drift / cell.variance) / kUnresolvedPotential,
               nodes().unresolved(density) / density.minCoeff() / kUnresolvedDensity);
  const double excess =
      std::max({bulk, fineness_ * laws / kWidestCell, std::sqrt(fineness_) * std::pow(unresolved, 0.125)});
  return excess <= 1 && probes_ > 0 && hides_something(cell) ? kGradualExcess : excess;
}

// Whether shorter cells find another potential, as they do of a narrow peak. One that is narrower still is
// sought where some part of a formula changes its sign.
bool Strides::hides_something(const Coefficients& cell) const {
  const Values whole = cell.potential();
  const auto differs = [&](double low, double high) {
    const Coefficients part = formulas_.on(cell.low + low * cell.width, cell.low + high * cell.width);
    const double climb = ((nodes().at(high) - nodes().at(low)) * whole).sum();
    const double variance = (nodes().at((low + high) / 2) * cell.variance).sum();
    const double variance_miss = (nodes().at(0.5) * part.variance).sum() / variance - 1;
    return part.meets_wall || !(std::abs(part.potential()[kNodes - 1] - climb) < kProbeAgreement) ||
           !((high - low) * (std::abs(variance_miss) + nodes().unresolved(part.variance) / variance) <
             kProbeAgreement);
  };
  for (int i = 0; i < probes_; ++i) {
    if (differs(static_cast<double>(i) / probes_, (i + 1.0) / probes_)) return true;
  }
  for (const double place : formulas_.sign_changes(cell.low, cell.width)) {
    for (int zoom = 1; zoom <= kZooms; ++zoom) {
      const double reach = std::pow(kZoom, -zoom);
      if (differs(std::max(0.0, place - reach), place) || differs(place, std::min(1.0, place + reach)))
        return true;
    }
  }
  return false;
}

Strides::Stride Strides::longest(double from, double limit) const {
  Stride found;
  double refused = std::abs(limit);
  double refused_excess = HUGE_VAL;
  double width = refused;
  for (int bisection = 0; bisection < kMostBisections; ++bisection, width = (found.width + refused) / 2) {
    const double to = from + std::copysign(width, limit);
    if (to == from + std::copysign(found.width, limit)) break;
    const Coefficients cell = formulas_.on(std::min(from, to), std::max(from, to));
    if (const double excess = excess_of(cell); excess <= 1) {
      found.width = width;
    } else {
      refused = width;
      refused_excess = excess;
      found.ends_at_wall = cell.meets_wall;
    }
    const double doubt = refused - found.width;
    if (doubt == 0 || (refused_excess <= kGradualExcess && doubt < found.width / 3)) return {found.width};
  }
  return found;
}

}  // namespace srbridge::mesh
