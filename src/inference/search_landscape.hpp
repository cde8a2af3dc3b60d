#pragma once

#include <Eigen/Core>
#include <array>
#include <functional>
#include <vector>

#include "srbridge/geometry/range.hpp"

namespace srbridge::estimation {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Indices = std::vector<int>;

// A log likelihood, as a function of the parameters that are searched.
struct Landscape {
  std::function<std::array<double, 2>(const Vector&)> halves;  // As those of a Surface.
  std::vector<ParameterRange> ranges;
  double roughness = 0;
  // The coordinates that are logarithms. A long move in one changes everything, or else nothing.
  Indices logarithms = {};
  double widest = 1;  // Of a stencil, in standard errors.

  struct Value {
    double mean = 0;   // -infinity outside the ranges, and where the model fails.
    double error = 0;  // Half the difference of the halves.
  };
  Value at(const Vector& point) const;
  double operator()(const Vector& point) const { return at(point).mean; }
  // The change of the value that roughness alone may make.
  double noise() const { return 3 * roughness; }

  // In the free coordinates, with the others held as in `point`.
  Landscape section(const Vector& point, const Indices& free) const;
};

// A rough landscape needs a wide stencil, and a likelihood is more nearly quadratic in the logarithm of a
// scale or a rate. So a coordinate that is clear of its one bound becomes such a logarithm, with its value
// and slope at the centre unchanged. At a maximum, that changes no curvature.
Landscape straightened(Landscape landscape, const Vector& centre, const Matrix& information);

double distance_to_bound(const ParameterRange& range, double value);

// A map from the whole line onto the inside of a range: an exponential, a logistic function, or the identity.
struct RangeTransform {
  ParameterRange range;

  bool is_identity() const { return std::isinf(range.low) && std::isinf(range.high); }
  double constrain(double free) const;
  // A value on a bound is first moved a little inside.
  double unconstrain(double value) const;
  double slope(double free) const;
};

}  // namespace srbridge::estimation
