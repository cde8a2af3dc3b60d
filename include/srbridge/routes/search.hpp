#pragma once

#include <vector>

#include "srbridge/geometry/geometry.hpp"

// Numerical searches that need only a geometry's frame and adapted charts. Both are collective: the ranks and
// threads share many starts, and all get the same answer.

namespace srbridge {

// All the shortest normal geodesics found. None if a shorter curve was seen that shooting cannot reproduce,
// as happens for an abnormal minimiser.
Geodesics shoot_geodesics(const Geometry& geometry, const Point& from, const Point& to,
                          const Communicator& world);

// The curves, drift included, whose action is within a few units of the least.
std::vector<Route> search_routes(const Geometry& geometry, const Point& from, const Point& to, double horizon,
                                 const Communicator& world);
// The same, from other starts in each round after 0.
std::vector<Route> search_routes(const Geometry& geometry, const Point& from, const Point& to, double horizon,
                                 const Communicator& world, int round);

}  // namespace srbridge
