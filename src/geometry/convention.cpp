#include "srbridge/geometry/convention.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <random>
#include <utility>

#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/rounding.hpp"

namespace srbridge {
namespace {

// What the convention adds to Z.
Field drift_offset(Convention convention, Frame frame) {
  frame.drift = Field(frame.dimension());
  return drift_in(convention, frame);
}

}  // namespace

std::string_view to_string(Convention convention) {
  return std::array{"generator", "stratonovich", "ito"}[static_cast<int>(convention)];
}

Field drift_in(Convention convention, const Frame& frame) {
  if (convention == Convention::generator) return frame.drift;
  return convention == Convention::ito ? frame.ito_drift() : frame.stratonovich_drift();
}

Frame make_frame(std::vector<std::string> coordinates, std::vector<Field> fields, Field drift,
                 Convention convention) {
  Frame frame{std::move(coordinates), std::move(fields), std::move(drift)};
  if (frame.drift.empty()) frame.drift = Field(frame.dimension());
  const auto require_length = [&](const Field& field, const std::string& label) {
    if (std::ssize(field) == frame.dimension()) return;
    throw InputError(fmt::format("{} has {} component(s), but there are {} coordinate(s)", label,
                                 field.size(), frame.dimension()));
  };
  for (int j = 0; j < frame.rank(); ++j) require_length(frame.fields[j], fmt::format("field {}", j + 1));
  require_length(frame.drift, "the drift");
  frame.drift = add_scaled(frame.drift, -1, drift_offset(convention, frame));
  return frame;
}

std::optional<Point> where_conventions_differ(const Frame& frame, std::vector<Point> points) {
  Exprs offsets = drift_offset(Convention::stratonovich, frame);
  for (const Expr& component : drift_offset(Convention::ito, frame)) offsets.push_back(component);
  if (std::ranges::all_of(offsets, &Expr::is_zero)) return std::nullopt;

  std::erase_if(points, [&](const Point& point) { return std::ssize(point) != frame.dimension(); });
  points.emplace_back(frame.dimension());
  for (const Point& centre : points) {
    std::minstd_rand generator;
    for (const double scale : {0.0, 1.0, 0.3, 3.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4, 1e-7, 1e7}) {
      for (int trial = 0; trial < 6; ++trial) {
        Point point = centre;
        // Many domains are orthants, so the first trial moves every coordinate upwards.
        for (double& x : point) {
          const double uniform = static_cast<double>(generator()) / std::minstd_rand::max();
          x += scale * (trial == 0 ? uniform : 2 * uniform - 1);
        }
        if (std::ranges::any_of(evaluate_rounded(offsets, point), &Rounded::is_significant)) return point;
      }
    }
  }
  return std::nullopt;
}

}  // namespace srbridge
