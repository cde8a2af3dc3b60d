#include "profile.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "search_spectrum.hpp"

namespace srbridge::estimation {
namespace {

constexpr double kFallOfInterval = 1.920729410347062;  // Half the 95% quantile of chi-squared.
constexpr double kFallOfProfile = 3;
// In the root of twice the fall, which is the distance in standard errors if the profile is a parabola.
constexpr double kProfileSpacing = 0.65;
constexpr int kMostProfileTrials = 24;  // On each side.
constexpr double kLargestProfileRoughness = 0.05;
constexpr double kLargestRiseOfProfile = 0.1;

double root_of_fall(double fall) { return std::sqrt(2 * std::max(fall, 0.0)); }

struct ProfilePoint {
  Vector point;
  double fall = 0;  // From the value at the estimate.
};

struct ProfileSide {
  std::vector<ProfilePoint> points;  // From the estimate outwards.
  double bound = 0;                  // Of the range, or where the model fails.
};

// Follows the ridge of one unknown outwards from the estimate.
class Profiler {
 public:
  Profiler(const Landscape& surface, const Summit& summit, int index)
      : surface_(surface), summit_(summit), index_(index), top_(surface(summit.point)) {
    for (int i = 0; i < summit.point.size(); ++i) {
      if (i != index) others_.push_back(i);
    }
  }

  ProfileSide side(double sign) const {
    const ParameterRange& range = surface_.ranges[index_];
    double bound = sign < 0 ? range.low : range.high;
    const Vector column = Spectrum(summit_.information).inverse().col(index_);
    Vector tangent = column / column[index_];
    double stride = kProfileSpacing * std::sqrt(column[index_]);
    Matrix information = summit_.information(others_, others_);
    bool has_failed = false;
    std::vector<ProfilePoint> points{{summit_.point}};
    for (int trial = 0; trial < kMostProfileTrials && points.back().fall < kFallOfProfile; ++trial) {
      const ProfilePoint last = points.back();
      const double room = std::abs(bound - last.point[index_]);
      if (room <= 0.01 * std::abs(bound - summit_.point[index_]) && std::isfinite(room)) break;
      const bool reaches_bound = stride >= room && range.contains(bound) && !has_failed;
      stride = reaches_bound ? room : std::min(stride, (has_failed ? 0.5 : 0.9) * room);
      Vector guess = continued(last.point, sign * stride * tangent);
      guess[index_] = reaches_bound ? bound : last.point[index_] + sign * stride;

      const Summit found = climb(surface_.section(guess, others_), {guess(others_), information},
                                 {.tolerance = 0.5, .needs_curvature = false, .most_steps = 12});
      const double fall = top_ - found.value;
      if (std::isinf(fall)) {
        bound = guess[index_];
        has_failed = true;
        continue;
      }
      const double advance = root_of_fall(fall) - root_of_fall(last.fall);
      if (advance > 2 * kProfileSpacing) {
        stride *= std::max(kProfileSpacing / advance, 0.2);
        continue;
      }
      guess(others_) = found.point;
      information = found.information;
      tangent = (guess - last.point) / (sign * stride);
      stride *= kProfileSpacing / std::max(advance, kProfileSpacing / 3);
      points.push_back({guess, fall});
    }
    return {points, bound};
  }

 private:
  // A coordinate that would leave its range goes most of the way to the bound.
  Vector continued(Vector point, const Vector& step) const {
    for (const int i : others_) {
      const ParameterRange& range = surface_.ranges[i];
      point[i] += std::clamp(step[i], 0.8 * (range.low - point[i]), 0.8 * (range.high - point[i]));
    }
    return point;
  }

  const Landscape& surface_;
  const Summit& summit_;
  int index_;
  double top_;
  Indices others_;
};

// The root of the fall is nearly linear in the parameter.
double end_of_interval(const ProfileSide& side, int index) {
  const auto outer = std::ranges::find_if(
      side.points, [](const ProfilePoint& point) { return point.fall >= kFallOfInterval; });
  if (outer == side.points.end()) return side.bound;
  const auto inner = outer - 1;
  const double near = root_of_fall(inner->fall);
  return std::lerp(inner->point[index], outer->point[index],
                   (root_of_fall(kFallOfInterval) - near) / (root_of_fall(outer->fall) - near));
}

Concern higher_maximum_concern(const Unknowns& unknowns, int index, const ProfilePoint& best) {
  std::string values;
  for (int i = 0; i < best.point.size(); ++i) {
    values += fmt::format("{}{} = {:.6g}", i > 0 ? ", " : "", unknowns.names[i], best.point[i]);
  }
  return {
      "higher_maximum",
      fmt::format("the profile of {} rises {:.2f} above the estimates, so they are not the highest maximum",
                  unknowns.names[index], -best.fall),
      fmt::format("start again from {}", values)};
}

// A profile needs values, not curvatures, so it may take fewer or more paths than the standard errors did.
int profile_effort(int effort, double roughness) {
  if (roughness == 0) return effort;
  const double spare = std::floor(std::log2(kLargestProfileRoughness / roughness));
  return effort - static_cast<int>(std::clamp<double>(spare, effort - kMostEffort, effort));
}

}  // namespace

void add_profiles(FitObjective& objective, const Unknowns& unknowns, const Maximum& maximum,
                  const std::vector<std::string>& names, Reporter& reporter, Fit& fit) {
  if (names.empty() || std::isinf(maximum.summit.value)) return;
  const auto surface_of = [&](int effort) {
    return unknowns.surface_near(objective, maximum.summit.point, effort);
  };
  Landscape surface = surface_of(profile_effort(maximum.effort, maximum.roughness));
  for (const std::string& name : names) {
    reporter.begin(fmt::format("profile of {}", name));
    const int index = static_cast<int>(std::ranges::find(unknowns.names, name) - unknowns.names.begin());
    const auto follow = [&](double sign) {
      while (true) {
        ProfileSide side = Profiler(surface, maximum.summit, index).side(sign);
        if (!objective.has_lost_surface()) return side;
        surface = surface_of(0);
        if (const int effort = profile_effort(0, surface.roughness); effort > 0) surface = surface_of(effort);
      }
    };
    const ProfileSide below = follow(-1);
    reporter.progress(0.5);
    const ProfileSide above = follow(1);

    Profile profile{.name = name,
                    .values = {},
                    .log_likelihoods = {},
                    .low = end_of_interval(below, index),
                    .high = end_of_interval(above, index)};
    std::vector<ProfilePoint> points(below.points.rbegin(), below.points.rend());
    points.insert(points.end(), above.points.begin() + 1, above.points.end());
    for (const ProfilePoint& point : points) {
      profile.values.push_back(point.point[index]);
      profile.log_likelihoods.push_back(fit.likelihood.log_likelihood.value - point.fall);
    }
    const ProfilePoint& best = *std::ranges::min_element(points, {}, &ProfilePoint::fall);
    if (-best.fall > kLargestRiseOfProfile + surface.noise()) {
      fit.concerns.push_back(higher_maximum_concern(unknowns, index, best));
    }
    reporter.finish(fmt::format("95% interval from {:.4g} to {:.4g}", profile.low, profile.high));
    fit.profiles.push_back(std::move(profile));
  }
}

}  // namespace srbridge::estimation
