#include "search_width.hpp"

#include <algorithm>
#include <cmath>

#include "search_spectrum.hpp"

namespace srbridge::estimation {
namespace {

constexpr double kWidestOfAll = 32;
constexpr double kClearCurvature = 0.05;  // Its error from roughness.
// Between a width and its double. The narrower has a third of each as its error, before any extrapolation.
constexpr double kLargestCurvatureChange = 0.15;
constexpr double kLargestGradientChange = 0.75;  // In standard errors.

bool are_alike(const Expansion& narrow, const Expansion& wide) {
  if (!narrow.flat.empty() || !wide.flat.empty() || !wide.is_resolved || wide.width < 1.5 * narrow.width)
    return false;
  const Spectrum spectrum(narrow.information);
  const Matrix units = spectrum.scales.asDiagonal() * spectrum.vectors *
                       spectrum.values.cwiseSqrt().cwiseInverse().asDiagonal();
  const Matrix half = (wide.information - narrow.information).lazyProduct(units);
  return (units.transpose().lazyProduct(half).array().abs() <= kLargestCurvatureChange).all() &&
         units.transpose().lazyProduct(wide.gradient - narrow.gradient).norm() <= kLargestGradientChange;
}

}  // namespace

void WidthSearch::widen(Landscape& landscape, const Summit& summit) {
  if (place_.size() == 0 || standard_distance(summit, place_) > 4 * widest_) {
    *this = WidthSearch();
    place_ = summit.point;
  }
  landscape.widest = widest_;
  if (stencil_width(landscape) < widest_) return;
  double width = 2 * widest_;
  while (landscape.roughness > roughness_allowed(kClearCurvature, width)) width *= 2;
  if (width >= too_wide_ || width > kWidestOfAll) return;

  Landscape straight = landscape;
  straight.widest = 2 * width;
  straight = straightened(straight, summit.point, summit.information);
  const double value = straight(summit.point);
  if (std::isinf(value)) return;
  Expansion narrow = Stencil(straight, summit.point, value, summit.information, width).expansion();
  for (; width < too_wide_ && width <= kWidestOfAll && stencil_width(landscape) == widest_; width *= 2) {
    if (!narrow.information.allFinite()) return;
    Expansion wide = Stencil(straight, summit.point, value, narrow.information, 2 * width).expansion();
    if (are_alike(narrow, wide)) {
      landscape.widest = widest_ = width;
    } else {
      too_wide_ = width;
    }
    narrow = std::move(wide);
  }
}

}  // namespace srbridge::estimation
