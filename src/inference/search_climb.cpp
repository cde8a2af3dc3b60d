#include "search_climb.hpp"

#include <algorithm>
#include <cmath>

#include "search_step.hpp"

namespace srbridge::estimation {
namespace {

// A change of the log likelihood that is of no account, and one that clearly is.
constexpr double kNegligibleChange = 0.002;
constexpr double kClearChange = 0.02;
// Where estimates are correlated, a slight rise in one coordinate leads to a maximum far inside.
constexpr double kLeastRise = 1e-4;
constexpr double kCollinear = 20;  // A variance, over what it would be if the other parameters were known.
constexpr double kSteadyChange = 0.2;
constexpr double kSettledDistance = 0.05;  // On a rough landscape, a shorter step shows nothing but noise.

// Whether the likelihood is as high on the nearer bound of a coordinate, and falls away from it. If so, the
// summit is put there. If instead it rises further inside, the summit is moved to that place.
bool settle_on_bound(const Landscape& landscape, Summit& summit, int i) {
  const ParameterRange& range = landscape.ranges[i];
  const double gap = distance_to_bound(range, summit.point[i]);
  const double error = 1 / std::sqrt(summit.information(i, i));
  if (gap > 0.5 * error) return false;
  const bool is_low = gap == summit.point[i] - range.low;
  const auto at_gap = [&](double distance) {
    Vector point = summit.point;
    point[i] = is_low ? range.low + distance : range.high - distance;
    return Position{point, landscape(point)};
  };
  // An open bound can only be approached, and the model may fail on a closed one.
  Position edge = at_gap(0);
  if (std::isinf(edge.value)) edge = at_gap(gap > 1e-6 * error ? 1e-3 * gap : gap);
  if (!(edge.value >= summit.value - kLeastRise - landscape.roughness)) return false;

  const double width = range.high - range.low;
  const double first = std::min(std::max(2 * gap, 0.05 * error), width / 2);
  Position best = edge;
  bool falls = false;
  double distance = first;
  for (int trial = 0; trial < 25 && distance < width && !falls; ++trial, distance *= 4) {
    const Position inside = at_gap(distance);
    falls = inside.value < best.value - kClearChange - landscape.noise();
    if (inside.value > best.value + kLeastRise + landscape.noise()) best = inside;
  }
  const bool has_risen = best.value > edge.value;
  if (!has_risen && !falls) {
    if (gap > 0) return false;
    best = at_gap(first);  // No stencil fits on the bound itself.
  }
  summit.point = best.point;
  summit.value = best.value;
  return falls && !has_risen;
}

void choose_free(const Landscape& landscape, Summit& summit) {
  summit.free.clear();
  for (int i = 0; i < summit.point.size(); ++i) {
    if (settle_on_bound(landscape, summit, i)) {
      const double own = summit.information(i, i);
      summit.information.row(i).setZero();
      summit.information.col(i).setZero();
      summit.information(i, i) = own;
    } else {
      summit.free.push_back(i);
    }
  }
}

// Beside a curved ridge that is flat, the curvature along it is in proportion to the distance from it. So
// where estimates are nearly collinear, their errors must outlast a step.
bool is_steady(const Expansion& expansion, const Vector& earlier_variances) {
  const Vector variances = expansion.covariance.diagonal();
  if ((variances.array() * expansion.information.diagonal().array() < kCollinear).all()) return true;
  return variances.size() == earlier_variances.size() &&
         ((variances - earlier_variances).array().abs() <= kSteadyChange * variances.array()).all();
}

// In logarithms, a ridge that rises away from a bound or from infinity does so too slowly to be seen. So each
// flat direction is followed back as far as the climb has come. True if the summit was moved to a higher
// place.
bool leave_plateau(const Landscape& landscape, const Vector& origin, Summit& summit) {
  constexpr double kMostStrides = 40;
  constexpr double kHopelessFall = 10;
  const Vector from = summit.point;
  const double level = summit.value;
  for (const FlatDirection& direction : summit.expansion.flat) {
    const Vector& step = direction.step;
    const double way = step.dot(origin - from) / step.squaredNorm();
    for (int strides = 1; strides <= std::min(std::round(std::abs(way)), kMostStrides); ++strides) {
      const Vector point = from + std::copysign(strides, way) * step;
      const double value = landscape(point);
      if (!(value > level - kHopelessFall)) break;
      if (!(value > summit.value + kClearChange)) continue;
      summit.point = point;
      summit.value = value;
    }
  }
  return summit.value > level;
}

}  // namespace

Summit unexplored(const Vector& point) {
  const Vector errors = point.unaryExpr([](double value) { return value == 0 ? 0.1 : 0.1 * value; });
  return {point, errors.cwiseAbs2().cwiseInverse().asDiagonal()};
}

Summit climb(const Landscape& landscape, Summit start, const ClimbOptions& options) {
  Summit summit = std::move(start);
  const Vector origin = summit.point;
  summit.value = landscape(origin);
  summit.has_converged = false;
  if (std::isinf(summit.value)) return summit;
  TrustRegion region;
  int idle_steps = 0;
  Vector variances;
  for (int step = 0; step < options.most_steps; ++step) {
    choose_free(landscape, summit);
    const Indices& free = summit.free;
    const Landscape section = landscape.section(summit.point, free);
    const Position from{summit.point(free), summit.value};
    const Matrix information = summit.information(free, free);
    const Landscape straight = straightened(section, from.point, information);
    Stencil stencil(straight, from.point, from.value, information);
    Expansion& expansion = summit.expansion = stencil.expansion();
    const bool is_near = expansion.distance() < std::max(2 * options.tolerance, 0.3) || idle_steps > 0;
    if (options.needs_curvature && is_near) {
      stencil.extrapolate();
      expansion = stencil.expansion();
    }
    if (!expansion.information.allFinite()) break;
    summit.information(free, free) = expansion.information;

    const Position reached = free.empty() ? from : region.advance(section, from, expansion);
    summit.point(free) = reached.point;
    summit.value = reached.value;
    const double gain = reached.value - from.value - landscape.noise();
    idle_steps = gain < kNegligibleChange ? idle_steps + 1 : 0;

    // Where no step gains, what is left of the gradient is the error of the differences.
    const double tolerance = options.tolerance + (idle_steps > 1 ? 0.1 : 0);
    const bool is_settled =
        landscape.widest > 1 || (landscape.roughness > 0 && expansion.distance() < kSettledDistance);
    const bool has_shape = options.needs_curvature
                               ? expansion.is_resolved && (is_settled || !expansion.flat.empty() ||
                                                           is_steady(expansion, variances))
                               : expansion.upward.size() == 0;
    variances = expansion.covariance.diagonal();
    summit.has_converged =
        has_shape && expansion.distance() < tolerance && gain < kNegligibleChange + tolerance * tolerance;
    if (summit.has_converged || idle_steps > (options.needs_curvature ? 6 : 1)) break;
    if (standard_distance(summit, origin) > options.longest_move) break;
  }
  return summit;
}

Summit climb_transformed(const Landscape& landscape, const Summit& start) {
  const auto size = start.point.size();
  const auto map = [&](double (RangeTransform::*function)(double) const, Vector point) {
    for (int i = 0; i < size; ++i) point[i] = (RangeTransform{landscape.ranges[i]}.*function)(point[i]);
    return point;
  };
  const auto halves = [&](const Vector& point) {
    const double value = landscape(map(&RangeTransform::constrain, point));
    return std::array{value, value};
  };
  Landscape transformed{halves, std::vector<ParameterRange>(size), landscape.roughness};
  for (int i = 0; i < size; ++i) {
    if (!RangeTransform{landscape.ranges[i]}.is_identity()) transformed.logarithms.push_back(i);
  }
  const Vector origin = map(&RangeTransform::unconstrain, start.point);
  const Vector first_slopes = map(&RangeTransform::slope, origin);
  const ClimbOptions options{.tolerance = 0.2, .needs_curvature = false};
  Summit summit =
      climb(transformed, {origin, first_slopes.asDiagonal() * start.information * first_slopes.asDiagonal()},
            options);
  if (leave_plateau(transformed, origin, summit)) summit = climb(transformed, summit, options);
  const Vector inverse_slopes = map(&RangeTransform::slope, summit.point).cwiseInverse();
  summit.information = Matrix(inverse_slopes.asDiagonal() * summit.information * inverse_slopes.asDiagonal());
  summit.point = map(&RangeTransform::constrain, summit.point);
  summit.expansion = {};
  return summit;
}

double standard_distance(const Summit& summit, const Vector& other) {
  const Vector move = other - summit.point;
  return std::sqrt(move.dot(summit.information.lazyProduct(move)));
}

}  // namespace srbridge::estimation
