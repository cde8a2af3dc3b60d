#include "srbridge/heisenberg/heisenberg.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "heisenberg/group.hpp"
#include "heisenberg/kernel.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

Frame heisenberg_frame(int dimension) {
  if (dimension < 3 || dimension % 2 == 0 || dimension > Heisenberg::kLargestDimension) {
    throw InputError(fmt::format(
        "a point of the Heisenberg group has an odd number of coordinates from 3 to {} (x_1..x_k, y_1..y_k, "
        "z), not {}",
        Heisenberg::kLargestDimension, dimension));
  }
  const int k = dimension / 2;
  Frame frame;
  const Exprs twist = heisenberg::radial_and_angular<Expr>(variables(dimension), 0, 0.5);
  for (int j = 0; j < 2 * k; ++j) {
    const std::string letter = j < k ? "x" : "y";
    frame.coordinates.push_back(k == 1 ? letter : letter + std::to_string(j % k + 1));
    Field& field = frame.fields.emplace_back(dimension);
    field[j] = 1;
    field.back() = twist[j];
  }
  frame.coordinates.emplace_back("z");
  frame.drift = Field(dimension);
  return frame;
}

}  // namespace

void heisenberg::check_point(const Point& point, int dimension) {
  if (std::ssize(point) != dimension) {
    throw InputError(
        fmt::format("a point has {} coordinates, but this Heisenberg group has {}", point.size(), dimension));
  }
  if (!std::ranges::all_of(point, [](double x) { return std::isfinite(x); })) {
    throw InputError("a point has a coordinate that is not a finite number");
  }
}

Heisenberg::Heisenberg(int dimension)
    : frame_(heisenberg_frame(dimension)), kernel_(heisenberg::make_kernel(dimension / 2)) {}

Point Heisenberg::multiply(const Point& a, const Point& b) const {
  heisenberg::check_point(a, frame_.dimension());
  heisenberg::check_point(b, frame_.dimension());
  return heisenberg::multiply(a, b);
}

Point Heisenberg::inverse(const Point& a) const { return relative(a, Point(frame_.dimension())); }

Point Heisenberg::relative(const Point& from, const Point& to) const {
  heisenberg::check_point(from, frame_.dimension());
  heisenberg::check_point(to, frame_.dimension());
  return heisenberg::relative(from, to);
}

double Heisenberg::approximate_distance(const Point& from, const Point& to) const {
  const Point step = relative(from, to);
  return std::sqrt(heisenberg::squared_radius(step) + 4 * std::numbers::pi * std::abs(step.back()));
}

std::vector<Observable> Heisenberg::observables() const {
  const Exprs horizontal = variables(frame_.rank());
  return {{"|(x, y)|", sqrt(dot(horizontal, horizontal))}, {"|z|", abs(Expr::variable(frame_.rank()))}};
}

Chart Heisenberg::adapted_chart(const Point& centre) const {
  heisenberg::check_point(centre, frame_.dimension());
  Chart chart;
  chart.coordinates = heisenberg::relative(constants(centre), variables(frame_.dimension()));
  chart.weights.assign(frame_.dimension(), 1);
  chart.weights.back() = 2;
  return chart;
}

std::optional<Features> Heisenberg::symmetric_features(const Point& centre, const Expr& softening) const {
  const Exprs step = adapted_chart(centre).coordinates;
  const Expr rho = sqrt(heisenberg::squared_radius(step) + softening);
  const Expr inverse_rho = 1 / rho;
  return Features{.values = {rho, step.back()},
                  .weights = {1, 2},
                  .basis = {heisenberg::radial_and_angular<Expr>(step, inverse_rho, 0),
                            heisenberg::radial_and_angular<Expr>(step, 0, inverse_rho)}};
}

std::optional<Exprs> Heisenberg::product(const Exprs& a, const Exprs& b) const {
  return heisenberg::multiply(a, b);
}

Exprs Heisenberg::approximate_score(const Exprs& from, const Exprs& to, const Point& /*typical*/) const {
  const Exprs step = heisenberg::relative(from, to);
  return heisenberg::radial_and_angular<Expr>(step, -1, -std::numbers::pi * sign(step.back()));
}

}  // namespace srbridge
