#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "srbridge/geometry/frame.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {

// A smooth function from [0, 1] to R^k, as coefficients of the orthonormal Legendre polynomials there.
struct Control {
  int rank = 0;
  std::vector<double> coefficients;  // [degree][component]

  std::vector<double> at(double s) const;
  // The integral of its squared norm: for a geodesic, the squared length.
  double energy() const;
  static Control fit(int rank, int terms, const std::function<std::vector<double>(double)>& function);
};

// The curve on [0, 1] with velocity sum_j control_j(s) sigma_j, at constant speed.
struct Geodesic {
  double length = 0;
  Control control;
  std::function<Point(double)> at;
};

// Finds the geodesic that a path follows. Safe to call from several threads; does not allocate.
class GeodesicMatcher {
 public:
  struct Match {
    int nearest = 0;      // Index of the nearest listed geodesic.
    double distance = 0;  // Largest Euclidean distance, at equal times, from the nearest of all.
  };
  virtual ~GeodesicMatcher() = default;
  // `path` is [time][coordinate], at the fractions that the matcher was made for.
  virtual Match match(std::span<const double> path) const = 0;
  // The distances of a whole block, [time][coordinate], if that is faster than path by path.
  virtual std::optional<DoubleRow> distances(std::span<const DoubleRow> /*paths*/) const { return {}; }
};

// All the shortest geodesics between two points.
struct Geodesics {
  std::vector<Geodesic> curves;    // Empty where none was found.
  bool continuous_family = false;  // If so, `curves` is an evenly spread selection.
};

// Matches against a finite list of curves, each given as [time][coordinate].
std::unique_ptr<GeodesicMatcher> match_nearest(std::vector<std::vector<double>> curves, int dimension);

}  // namespace srbridge
