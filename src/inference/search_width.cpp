#include "search_width.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "search_spectrum.hpp"

namespace srbridge::estimation {
namespace {

constexpr double kNarrowestTrial = 2;
constexpr double kLeastGain = 1.5;         // In width, to be worth a trial or a risk.
constexpr double kLargestExcess = 3;       // Beyond it, a change need not be in proportion to anything.
constexpr double kClearCurvature = 0.035;  // Its error from roughness.
// Between a step and its double. The shorter has a third of each as its error, before any extrapolation.
constexpr double kLargestCurvatureChange = 0.15;
constexpr double kLargestSlopeChange = 0.75;  // In standard errors.

// Each one standard error long. The least determined comes first, as it is the likeliest to fail.
std::vector<Vector> axes_and_diagonals(const Matrix& information) {
  const Spectrum spectrum(information);
  std::vector<Vector> units;
  units.reserve(information.size());  // So that an element outlives the making of the next.
  for (int i = 0; i < spectrum.values.size(); ++i)
    units.emplace_back(spectrum.scales.cwiseProduct(spectrum.vectors.col(i)) / std::sqrt(spectrum.values[i]));
  for (int i = 0; i < spectrum.values.size(); ++i) {
    for (int j = 0; j < i; ++j) units.emplace_back((units[i] + units[j]) / std::numbers::sqrt2);
  }
  return units;
}

// The changes grow with the square of the width, so one trial shows which narrower stencil would pass it.
double quadratic_width(Landscape landscape, const Summit& summit, double trial) {
  landscape.widest = 2 * trial;
  const Landscape straight = straightened(landscape, summit.point, summit.information);
  const double value = straight(summit.point);
  double width = trial;
  for (const Vector& unit : axes_and_diagonals(summit.information)) {
    const auto slope_and_curvature = [&](double length) {
      const double ahead = straight(summit.point + length * unit);
      const double behind = straight(summit.point - length * unit);
      return std::pair{(ahead - behind) / (2 * length), (2 * value - ahead - behind) / (length * length)};
    };
    const auto [slope, curvature] = slope_and_curvature(trial);
    if (!(curvature > 0 && std::isfinite(curvature))) return 1;
    const auto [far_slope, far_curvature] = slope_and_curvature(2 * trial);
    if (!std::isfinite(far_curvature)) return 1;
    const double excess =
        std::max({1.0, std::abs(std::log(std::max(far_curvature, 0.0) / curvature)) / kLargestCurvatureChange,
                  std::abs(far_slope - slope) / std::sqrt(curvature) / kLargestSlopeChange});
    width = std::min(width, trial * std::sqrt(curvature / excess));
    if (width < kLeastGain || excess > kLargestExcess) return 1;
  }
  return width;
}

}  // namespace

void WidthSearch::widen(Landscape& landscape, const Summit& summit) {
  if (place_.size() == 0 || (tried_ > 1 && standard_distance(summit, place_) > 4 * widest_)) {
    *this = WidthSearch();
    place_ = summit.point;
  }
  const double trial =
      std::max(kNarrowestTrial, std::sqrt(landscape.roughness / roughness_allowed(kClearCurvature, 1)));
  const bool is_wanted = landscape.roughness > roughness_allowed(kLargestCurvatureError, widest_);
  if (is_wanted && kLeastGain * trial <= tried_) {
    tried_ = trial;
    widest_ = std::max(widest_, quadratic_width(landscape, summit, trial));
  }
  landscape.widest = widest_;
}

bool WidthSearch::is_open() const { return widest_ == 1 && kLeastGain * kNarrowestTrial <= tried_; }

}  // namespace srbridge::estimation
