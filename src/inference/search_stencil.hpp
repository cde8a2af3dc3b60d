#pragma once

#include "search_landscape.hpp"

namespace srbridge::estimation {

// A direction in which the log likelihood has no curvature to speak of.
struct FlatDirection {
  Vector step;
  Indices involved;  // The coordinates that take part in it.
};

// The log likelihood to second order about a point.
struct Expansion {
  Vector gradient;
  // Minus the Hessian, with its eigenvalues made positive. Along a flat direction it is only a scale.
  Matrix information;
  Matrix covariance;  // Its inverse across the flat directions.
  std::vector<FlatDirection> flat;
  Vector upward;               // A unit step along which the function is convex. Empty if there is none.
  bool is_resolved = false;    // Whether the stencil had nearly the shape of the information.
  Vector gradient_error;       // Half the difference of the two halves' gradients.
  double curvature_error = 0;  // From roughness, as a fraction.

  // To the maximum, in standard errors.
  double distance() const;
};

inline constexpr double kLargestCurvatureError = 0.07;  // That a search ends with.

// In standard errors: as narrow as the roughness allows.
double stencil_width(const Landscape& landscape);
// The greatest roughness at which a stencil finds the curvature to within this fraction.
double roughness_allowed(double curvature_error, double width);

// Central differences along axes that whiten an earlier information matrix. Each axis is stretched
// until its second difference is that of the stencil's width, so the earlier matrix may be far off.
class Stencil {
 public:
  // The landscape must outlive it.
  Stencil(const Landscape& landscape, Vector centre, double value, const Matrix& information);

  // Differences each axis at a second length. That removes the terms of third and fourth order, and shows
  // where they alone made the curvature, as they do along a curved ridge.
  void extrapolate();
  Expansion expansion() const;

 private:
  struct Difference {
    double first = 0;
    double second = 0;  // Positive where concave, and not finite where the model fails.
    double first_error = 0;
  };
  struct Axis {
    Vector unit;  // One conditional standard error long, by the earlier matrix.
    Vector dual;  // Its product with this unit is 1, and with the others 0.
    Indices involved;
    double length = 0;  // In units.
    Difference difference;
    bool is_flat = false;
    bool is_blocked = false;  // It rises straight to where the model fails.

    Vector step() const { return length * unit; }
  };

  void choose_axes(const Matrix& information);
  Difference difference_along(const Vector& step) const;
  double longest_within_ranges(const Vector& unit) const;
  void stretch(Axis& axis) const;
  double mixed_difference(const Axis& a, const Axis& b) const;

  const Landscape& landscape_;
  Vector centre_;
  double value_;
  double target_;  // For the second differences.
  std::vector<Axis> axes_;
  Matrix mixed_;
};

}  // namespace srbridge::estimation
