#pragma once

#include "search_climb.hpp"

namespace srbridge::estimation {

// The more rows, the further a log likelihood is quadratic, in standard errors. A stencil that is twice as
// wide bears two to four times the roughness. This doubles the width while that changes little.
class WidthSearch {
 public:
  // Sets the landscape's `widest`, for a climb from the summit.
  void widen(Landscape& landscape, const Summit& summit);
  // Whether a smoother landscape might show a wider stencil to serve.
  bool is_open() const { return too_wide_ > 2 * widest_; }

 private:
  double widest_ = 1;
  double too_wide_ = HUGE_VAL;
  Vector place_;  // Where both were found.
};

}  // namespace srbridge::estimation
