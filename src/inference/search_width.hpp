#pragma once

#include "search_climb.hpp"

namespace srbridge::estimation {

// The more rows, the further a log likelihood is quadratic, in standard errors. A stencil that is twice as
// wide bears two to four times the roughness. This tries the narrowest that a landscape's roughness allows,
// against its double.
class WidthSearch {
 public:
  // Sets the landscape's `widest`, for a climb from the summit.
  void widen(Landscape& landscape, const Summit& summit);
  // Whether a smoother landscape might show a wider stencil to serve.
  bool is_open() const;
  // After a climb that only a narrow stencil may put right.
  void give_up() { widest_ = tried_ = 1; }

 private:
  double widest_ = 1;
  double tried_ = HUGE_VAL;
  Vector place_;  // Where both were found.
};

}  // namespace srbridge::estimation
