#include "search_landscape.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::estimation {

Landscape::Value Landscape::at(const Vector& point) const {
  for (int i = 0; i < point.size(); ++i) {
    if (!ranges[i].contains(point[i])) return {-HUGE_VAL};
  }
  const auto [first, second] = halves(point);
  if (!std::isfinite(first + second)) return {-HUGE_VAL};
  return {(first + second) / 2, (first - second) / 2};
}

Landscape Landscape::section(const Vector& point, const Indices& free) const {
  std::vector<ParameterRange> free_ranges;
  Indices free_logarithms;
  for (const int i : free) {
    if (std::ranges::count(logarithms, i) > 0)
      free_logarithms.push_back(static_cast<int>(free_ranges.size()));
    free_ranges.push_back(ranges[i]);
  }
  const auto embedded = [whole = halves, point, free](const Vector& part) {
    Vector moved = point;
    moved(free) = part;
    return whole(moved);
  };
  return {embedded, free_ranges, roughness, free_logarithms, widest};
}

Landscape straightened(Landscape landscape, const Vector& centre, const Matrix& information) {
  constexpr double kLeastClearance = 1.5;  // In conditional standard errors.
  constexpr double kMostGaps = 3;          // The logarithm has no bound, and a wide stencil needs the room.
  if (landscape.roughness == 0) return landscape;
  Vector gaps = Vector::Zero(centre.size());
  for (int i = 0; i < centre.size(); ++i) {
    ParameterRange& range = landscape.ranges[i];
    if (std::isinf(range.low) == std::isinf(range.high)) continue;
    const double gap = centre[i] - (std::isinf(range.low) ? range.high : range.low);
    if (!(std::abs(gap) * std::sqrt(information(i, i)) > kLeastClearance)) continue;
    gaps[i] = gap;
    (gap > 0 ? range.low : range.high) -= gap * (std::min(landscape.widest, kMostGaps) - 1);
  }
  landscape.halves = [halves = landscape.halves, centre, gaps](Vector point) {
    for (int i = 0; i < point.size(); ++i) {
      if (gaps[i] != 0) point[i] = centre[i] + gaps[i] * std::expm1((point[i] - centre[i]) / gaps[i]);
    }
    return halves(point);
  };
  return landscape;
}

double distance_to_bound(const ParameterRange& range, double value) {
  return std::min(value - range.low, range.high - value);
}

double RangeTransform::constrain(double free) const {
  if (is_identity()) return free;
  if (std::isinf(range.high)) return range.low + std::exp(free);
  if (std::isinf(range.low)) return range.high - std::exp(-free);
  return range.low + (range.high - range.low) / (1 + std::exp(-free));
}

double RangeTransform::unconstrain(double value) const {
  if (is_identity()) return value;
  const double inset = 0.01 * std::min(range.high - range.low, std::max(std::abs(value), 1.0));
  const auto log_gap = [&](double gap) { return std::isinf(gap) ? 0 : std::log(gap > 0 ? gap : inset); };
  return log_gap(value - range.low) - log_gap(range.high - value);
}

double RangeTransform::slope(double free) const {
  if (is_identity()) return 1;
  if (std::isinf(range.high)) return std::exp(free);
  if (std::isinf(range.low)) return std::exp(-free);
  return (range.high - range.low) / (2 + 2 * std::cosh(free));
}

}  // namespace srbridge::estimation
