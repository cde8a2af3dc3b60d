#pragma once

#include <vector>

#include "srbridge/geometry/bracket_basis.hpp"
#include "srbridge/geometry/geometry.hpp"

namespace srbridge {

// y = dual (x - centre). It is adapted up to step 2.
Chart linear_chart(const BracketBasis& basis, const Point& centre);

// Each linear coordinate less a polynomial in those of lower weight, which makes it adapted at any step
// (Bellaiche). The polynomial runs up to the coordinate's own weight, so that the chart agrees to leading
// order with the exponential coordinates of the basis, however curved the user's coordinates are.
Chart polynomial_chart(const BracketBasis& basis, const Point& centre);

// The linear chart about a centre that is given by variables d..2d-1. `basis` was found at `typical`.
Chart moving_chart(const BracketBasis& basis, const Point& typical);

// From the centre: max_i |y_i|^(1 / weight_i).
double box_distance(const Chart& chart, const Point& point);

// 1 for weight 1, else 4 pi: the squared length of the circle that moves a unit along a bracket of two
// fields.
std::vector<double> distance_constants(const Chart& chart);
// From the centre: sum_i constants_i |y_i|^(2 / weight_i).
Expr squared_smooth_distance(const Chart& chart, const std::vector<double>& constants);
// t times the approximate score, -(1/2) sigma_j of the squared smooth distance, for each field.
Exprs smooth_distance_score(const Frame& frame, const Chart& chart, const std::vector<double>& constants);

}  // namespace srbridge
