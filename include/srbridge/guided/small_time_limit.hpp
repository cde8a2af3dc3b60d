#pragma once

#include "srbridge/geometry/geometry.hpp"
#include "srbridge/support/column.hpp"

namespace srbridge {

// What the bridges tend to as T falls: log p = -distance^2 / 2T - exponent log T + constant + o(1).
struct SmallTimeLimit {
  double distance = 0;
  double exponent = kUnknown;
  double constant = kUnknown;
  int geodesics = 0;        // Or families of them.
  int flat_directions = 0;  // The dimension of a family; else above 0 only at or beside a conjugate point.
  // Off the cut locus, a bridge less `mean` tends to sqrt(T) times a Gaussian process with `covariance`.
  bool is_gaussian() const { return geodesics == 1 && flat_directions == 0; }
  std::vector<double> fractions;   // Of the horizon. These three are empty on the cut locus.
  std::vector<double> mean;        // [fraction][coordinate]
  std::vector<double> covariance;  // [fraction][coordinate][coordinate]
};

// Collective. At so many even times. Empty if the points are one, or no geodesic between them is known, or
// the guided sampler cannot serve the model.
std::optional<SmallTimeLimit> small_time_limit(const Geometry& geometry, const Point& start, const Point& end,
                                               int times, const Communicator& world);

}  // namespace srbridge
