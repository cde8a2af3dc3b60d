#include "search_stencil.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "search_spectrum.hpp"

namespace srbridge::estimation {
namespace {

constexpr double kNarrowestStencil = 0.2;
constexpr double kWidthOverRoughness = 30;  // Then the gradient is good to 0.03 standard errors.
// The standard deviation of an extrapolated second difference, for a roughness of 1.
constexpr double kSecondDifferenceNoise = 3.1;
constexpr double kLeastShareOfAxis = 0.05;
constexpr int kMostStretches = 12;
// Of the way to a bound. Mixed differences add two axes, and must stay inside too.
constexpr double kShareOfRoom = 0.48;
// An axis that reaches so many conditional standard errors, or times the parameter, has found no curvature.
constexpr double kLongestAxis = 3000;
constexpr double kLongestRelativeAxis = 1e6;

}  // namespace

double Expansion::distance() const { return std::sqrt(gradient.dot(covariance.lazyProduct(gradient))); }

double stencil_width(const Landscape& landscape) {
  const double wanted = std::max(std::sqrt(landscape.roughness / roughness_allowed(0.04, 1)),
                                 kWidthOverRoughness * landscape.roughness);
  return std::clamp(wanted, kNarrowestStencil, landscape.widest);
}

double roughness_allowed(double curvature_error, double width) {
  return curvature_error * width * width / kSecondDifferenceNoise;
}

Stencil::Stencil(const Landscape& landscape, Vector centre, double value, const Matrix& information)
    : landscape_(landscape),
      centre_(std::move(centre)),
      value_(value),
      // Far from the maximum the value may be so large that rounding hides a small difference.
      target_(std::max(std::pow(stencil_width(landscape), 2), 1e-9 * std::abs(value))),
      mixed_(Matrix::Zero(centre_.size(), centre_.size())) {
  choose_axes(information);
  for (int i = 0; i < centre_.size(); ++i) {
    stretch(axes_[i]);
    for (int j = 0; j < i; ++j) mixed_(i, j) = mixed_(j, i) = mixed_difference(axes_[i], axes_[j]);
  }
}

// Cholesky's elimination. Each axis moves one more coordinate, and the earlier ones follow it along the
// ridge. Unlike eigenvectors, these do not mix coordinates that are uncorrelated. Those that the others
// nearly determine, or that are near a bound, come last, so that they spoil one axis only.
void Stencil::choose_axes(const Matrix& information) {
  const auto size = centre_.size();
  const Vector scales = information.diagonal().cwiseSqrt().cwiseInverse();
  Matrix rest = scales.asDiagonal() * information * scales.asDiagonal();
  Matrix units = Matrix::Identity(size, size);
  Vector room(size);
  for (int i = 0; i < size; ++i) {
    room[i] = std::min(distance_to_bound(landscape_.ranges[i], centre_[i]) / scales[i], 10.0);
  }
  Indices waiting(size);
  std::iota(waiting.begin(), waiting.end(), 0);
  while (!waiting.empty()) {
    const int pivot = *std::ranges::max_element(waiting, {}, [&](int i) { return rest(i, i) * room[i]; });
    std::erase(waiting, pivot);
    const double curvature = std::max(rest(pivot, pivot), 1e-14);
    const Vector unit = units.col(pivot);
    Vector dual = Vector::Unit(size, pivot);
    for (const int i : waiting) dual[i] = rest(i, pivot) / curvature;
    for (const int i : waiting) {
      units.col(i) -= dual[i] * unit;
      rest.col(i) -= curvature * dual[i] * dual;
    }
    Axis& axis = axes_.emplace_back();
    axis.unit = unit.cwiseProduct(scales);
    axis.dual = dual.cwiseQuotient(scales);
    axis.length = std::sqrt(target_ / curvature);
    for (int i = 0; i < size; ++i) {
      if (std::abs(unit[i]) > kLeastShareOfAxis) axis.involved.push_back(i);
    }
  }
}

Stencil::Difference Stencil::difference_along(const Vector& step) const {
  const Landscape::Value ahead = landscape_.at(centre_ + step);
  const Landscape::Value behind = landscape_.at(centre_ - step);
  return {(ahead.mean - behind.mean) / 2, 2 * value_ - ahead.mean - behind.mean,
          (ahead.error - behind.error) / 2};
}

double Stencil::longest_within_ranges(const Vector& unit) const {
  double longest = HUGE_VAL;
  for (int i = 0; i < unit.size(); ++i) {
    const double room = kShareOfRoom * distance_to_bound(landscape_.ranges[i], centre_[i]);
    if (unit[i] != 0) longest = std::min(longest, room / std::abs(unit[i]));
  }
  return longest;
}

void Stencil::stretch(Axis& axis) const {
  const double relative = (axis.unit.array() / centre_.array().abs().max(1)).abs().maxCoeff();
  // With one parameter in it, the unit says nothing: it may be the first guess.
  const bool is_combination = axis.involved.size() > 1;
  double endless = std::min(kLongestRelativeAxis / relative, is_combination ? kLongestAxis : HUGE_VAL);
  for (const int i : landscape_.logarithms) endless = std::min(endless, 1 / std::abs(axis.unit[i]));
  double longest = std::min(endless, longest_within_ranges(axis.unit));
  double shortest = 0;
  const double slack = landscape_.roughness > 0 ? 2 : 4;
  double next = std::min(axis.length, longest);
  bool has_failed = false;
  for (int attempt = 0; attempt < kMostStretches; ++attempt) {
    const Difference found = difference_along(next * axis.unit);
    if (!std::isfinite(found.second)) {
      has_failed = true;
      next = longest = std::max(next / 8, shortest);
      if (next == shortest) break;
      continue;
    }
    axis.length = next;
    axis.difference = found;
    const double excess = std::abs(found.second) / target_;
    if (excess > slack) {
      longest = next;
    } else if (excess < 1 / slack && next < longest) {
      shortest = next;
    } else {
      break;
    }
    next *= std::clamp(1 / std::sqrt(excess), 1e-3, 30.0);
    // Where the function is far from quadratic, that rule alone would overshoot to and fro.
    if (next <= shortest || (next >= longest && shortest > 0 && longest < endless && attempt % 2 == 1)) {
      next = std::sqrt(shortest * longest);
    }
    next = std::min(next, longest);
  }
  const double least = axis.length == endless ? 0.1 * target_ : 1e-4 * target_;
  axis.is_flat = std::abs(axis.difference.second) <= std::max(least, landscape_.noise());
  axis.is_blocked =
      has_failed && axis.is_flat &&
      std::abs(axis.difference.first) >= 10 * std::abs(axis.difference.second) + landscape_.noise() &&
      axis.difference.first != 0;
}

double Stencil::mixed_difference(const Axis& a, const Axis& b) const {
  if (a.is_flat || b.is_flat) return 0;
  for (const double sign : {1.0, -1.0}) {
    const double both = difference_along(a.step() + sign * b.step()).second;
    if (std::isfinite(both)) return sign * (both - a.difference.second - b.difference.second) / 2;
  }
  return 0;
}

void Stencil::extrapolate() {
  for (Axis& axis : axes_) {
    if (axis.is_flat) continue;
    double ratio = 2;
    Difference other = difference_along(ratio * axis.step());
    if (!std::isfinite(other.second) && landscape_.roughness == 0) {
      ratio = 0.5;
      other = difference_along(ratio * axis.step());
    }
    if (!std::isfinite(other.second)) continue;
    const double square = ratio * ratio;
    const auto limit = [&](double near, double far) { return (square * near - far) / (square - 1); };
    Difference& own = axis.difference;
    const double second = limit(own.second, other.second / square);
    axis.is_flat = second / own.second < 0.3;
    if (axis.is_flat) continue;
    own = {limit(own.first, other.first / ratio), second, limit(own.first_error, other.first_error / ratio)};
  }
}

Expansion Stencil::expansion() const {
  const auto size = centre_.size();
  Expansion result;
  result.gradient = result.gradient_error = Vector::Zero(size);
  // In the coordinates of the stencil, where each axis has length 1.
  Matrix curvature = mixed_;
  Matrix curved_steps = Matrix::Zero(size, size);
  Matrix duals(size, size);
  for (int i = 0; i < size; ++i) {
    const Axis& axis = axes_[i];
    duals.col(i) = axis.dual / axis.length;
    // Or noise would carry the search away along a flat direction.
    const bool is_level = axis.is_flat && std::abs(axis.difference.first) < landscape_.noise() + 1e-9;
    if (!is_level) result.gradient += axis.difference.first * duals.col(i);
    result.gradient_error += axis.difference.first_error * duals.col(i);
    if (axis.is_flat) {
      curvature.row(i).setZero();
      curvature.col(i).setZero();
      curvature(i, i) = target_;
      result.flat.push_back({axis.step(), axis.involved});
    } else {
      curvature(i, i) = axis.difference.second;
      curved_steps.col(i) = axis.step();
      result.curvature_error = std::max(
          result.curvature_error, kSecondDifferenceNoise * landscape_.roughness / std::abs(curvature(i, i)));
    }
  }

  const Spectrum spectrum(curvature);
  const Vector roots = spectrum.values.cwiseAbs().cwiseMax(1e-4).cwiseSqrt();
  const Matrix root = duals.lazyProduct(
      Matrix(spectrum.scales.cwiseInverse().asDiagonal() * spectrum.vectors * roots.asDiagonal()));
  const Matrix inverse_root = curved_steps.lazyProduct(
      Matrix(spectrum.scales.asDiagonal() * spectrum.vectors * roots.cwiseInverse().asDiagonal()));
  result.information = root.lazyProduct(root.transpose());
  result.covariance = inverse_root.lazyProduct(inverse_root.transpose());
  result.is_resolved =
      (size == 0 || spectrum.values[0] > 0.3) && std::ranges::none_of(axes_, &Axis::is_blocked);
  if (size > 0 && spectrum.values[0] < -0.1) result.upward = inverse_root.col(0);
  return result;
}

}  // namespace srbridge::estimation
