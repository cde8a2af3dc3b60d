#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "srbridge/symbolic/expression.hpp"

namespace srbridge {

// A number with the likely size of its rounding error. It tells a small number from the remains of a
// cancellation, such as cos(pi / 2), without any absolute tolerance, and so in any units.
struct Rounded {
  static constexpr double kRoundoff = 1e-15;

  double value = 0;
  double error = 0;

  bool is_significant() const { return std::abs(value) > 100 * error; }
};

Rounded operator-(Rounded a, Rounded b);
Rounded operator*(Rounded a, Rounded b);
Rounded operator/(Rounded a, Rounded b);

// As evaluate(), taking the point and the constants to be rounded too.
std::vector<Rounded> evaluate_rounded(const Exprs& formulas, std::span<const double> point);

}  // namespace srbridge
