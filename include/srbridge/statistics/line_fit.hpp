#pragma once

#include <span>

#include "srbridge/statistics/tally.hpp"

namespace srbridge {

struct LineFit {
  Estimate slope;
  Estimate intercept;
  double chi_squared = 0;  // About the number of points less 2, if a line fits.
};

// Least squares with weights 1 / standard_error^2. The standard errors of the result follow from those given,
// and grow by sqrt(chi_squared / (points - 2)) where that is above 1. Everything is NaN unless there are two
// distinct x, all numbers are finite and all standard errors are positive.
LineFit fit_line(std::span<const double> x, std::span<const Estimate> y);

}  // namespace srbridge
