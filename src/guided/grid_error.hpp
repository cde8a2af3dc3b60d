#pragma once

#include "guided/gaussian.hpp"

namespace srbridge::guided {

// What the grid does to a route, apart from any noise. In the action it grows as 1 / T, so at small T no
// affordable grid makes it small; but it is the same for all the paths near the route.
struct GridError {
  double action = 0;
  Matrix points;  // One a node.
};

// The route's skeleton on this grid, less its limit on ever finer ones. Zero where they do not settle.
GridError grid_error(Expander& expander, const Expansion& route);

}  // namespace srbridge::guided
