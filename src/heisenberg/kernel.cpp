#include "heisenberg/kernel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <mutex>
#include <numbers>

#include "heisenberg/bilinear.hpp"
#include "heisenberg/gaveau.hpp"
#include "heisenberg/group.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge::heisenberg {
namespace {

using std::numbers::pi;

// With r = |w|^2 / (k t) and h = |z| / (k t), the score changes where r h is about 1 (beside the axis, where
// a circle of geodesics narrows to one) and where h / r is (in the far field). The axes of the table are
// therefore sqrt(r (h + kHeightFloor)) and sqrt(h / (r + kRadiusFloor)), each mapped to [0, 1) by
// x / (x + 1).
constexpr double kHeightFloor = 0.5;
constexpr double kRadiusFloor = 1;
constexpr int kCells = 128;
// Stands in for 1, which is at infinity.
constexpr double kLastArgument = 1 - 1e-5;

// Roughly the size of the radial coefficient, which is unbounded beside the axis; the table holds the ratio.
template <class T>
T radial_size(const T& r, const T& h) {
  using std::sqrt;
  const T beside_axis = 4 * pi * h / (1 + sqrt(1 + 4 * pi * (r * (h + kHeightFloor))));
  // Faded out towards the plane z = 0, where it would put a kink in the table.
  return 1 + beside_axis * h / (h + r + kRadiusFloor);
}

Expr compactify(const Expr& square) { return sqrt(square) / (sqrt(square) + 1); }

double square_at_node(int node) {
  const double argument = std::min(static_cast<double>(node) / kCells, kLastArgument);
  return std::pow(argument / (1 - argument), 2);
}

BilinearTable build_table(int k) {
  BilinearTable table{.cells = kCells, .values = 2, .nodes = {}};
  for (int i = 0; i <= kCells; ++i) {
    for (int j = 0; j <= kCells; ++j) {
      const double product = square_at_node(i);
      const double quotient = square_at_node(j);
      const double linear = quotient * kRadiusFloor + kHeightFloor;
      const double r = 2 * product / (linear + std::sqrt(linear * linear + 4 * quotient * product));
      const double h = quotient * (r + kRadiusFloor);
      const UnitKernel kernel = gaveau_integral(k, k * r, k * h, Accuracy::six_digits);
      table.nodes.push_back(static_cast<float>(kernel.radial / radial_size(r, h)));
      table.nodes.push_back(static_cast<float>(kernel.angular));
    }
  }
  return table;
}

class Kernel : public ExactKernel {
 public:
  explicit Kernel(int k) : k_(k) {}

  Value at(double t, const Point& from, const Point& to) const override {
    check_point(from, 2 * k_ + 1);
    check_point(to, 2 * k_ + 1);
    if (!std::isfinite(t) || t <= 0) {
      throw InputError(fmt::format("the heat kernel needs a positive, finite time, not {}", t));
    }
    const Point step = relative(from, to);
    const double radius = squared_radius(step) / t;
    const double height = std::abs(step.back()) / t;
    if (!(radius <= kLargestScaledArgument && height <= kLargestScaledArgument)) {
      throw InputError(fmt::format(
          "the points are too far apart for the heat kernel at t = {}: |(x, y)|^2 / t and |z| / t may be at "
          "most {:g}",
          t, kLargestScaledArgument));
    }
    const UnitKernel unit = gaveau_integral(k_, radius, height);
    const double side = step.back() > 0 ? 1 : step.back() < 0 ? -1 : 0;
    return {unit.log_density - (k_ + 1) * std::log(t),
            radial_and_angular(step, unit.radial / t, side * unit.angular / t)};
  }

  int table_values() const override { return 2; }

  Tabulated tabulated(const Expr& inverse_time, const Point& from, const Exprs& to,
                      const Exprs& values) const override {
    check_point(from, 2 * k_ + 1);
    const Exprs step = relative(constants(from), to);
    const Expr unit = inverse_time * (1.0 / k_);
    const Expr r = squared_radius(step) * unit;
    const Expr h = abs(step.back()) * unit;
    return {.arguments = {compactify(r * (h + kHeightFloor)), compactify(h / (r + kRadiusFloor))},
            .score = radial_and_angular(step, values.at(0) * radial_size(r, h) * inverse_time,
                                        values.at(1) * sign(step.back()) * inverse_time)};
  }

  void look_up(const FloatRow* arguments, FloatRow* values) const override {
    std::call_once(built_, [this] { table_ = build_table(k_); });
    interpolate(table_, arguments, values);
  }

 private:
  int k_;
  mutable std::once_flag built_;
  mutable BilinearTable table_;
};

}  // namespace

std::shared_ptr<const ExactKernel> make_kernel(int k) { return std::make_shared<Kernel>(k); }

}  // namespace srbridge::heisenberg
