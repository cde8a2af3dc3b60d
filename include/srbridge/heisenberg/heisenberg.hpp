#pragma once

#include <memory>

#include "srbridge/geometry/geometry.hpp"

namespace srbridge {

// The Heisenberg group of dimension 2k + 1. A point is (w, z) with w = (x_1..x_k, y_1..y_k), J w = (-y, x),
// and the frame is sigma_j = d/dx_j - (y_j / 2) d/dz for each j, then tau_j = d/dy_j + (x_j / 2) d/dz.
// A point of the wrong dimension, or one that is not finite, is an InputError.
class Heisenberg : public Geometry {
 public:
  static constexpr int kLargestDimension = 129;

  // Throws InputError unless `dimension` is odd and from 3 to kLargestDimension.
  explicit Heisenberg(int dimension);

  Point multiply(const Point& a, const Point& b) const;
  Point inverse(const Point& a) const;
  // from^-1 * to, accurate also where the two are close.
  Point relative(const Point& from, const Point& to) const;
  double distance(const Point& from, const Point& to) const;
  // The paper's sqrt(|w|^2 + 4 pi |z|), which is exact on the plane z = 0 and on the z-axis.
  double approximate_distance(const Point& from, const Point& to) const;

  std::string name() const override { return "heisenberg"; }
  std::string definition() const override { return "heisenberg"; }
  const Frame& frame() const override { return frame_; }
  // |(x, y)| and |z|.
  std::vector<Observable> observables() const override;

  // centre^-1 * q.
  Chart adapted_chart(const Point& centre) const override;
  // With rho^2 = |w|^2 + softening: values {rho, z} and basis {w / rho, J w / rho}.
  std::optional<Features> symmetric_features(const Point& centre, const Expr& softening) const override;
  bool has_dilations() const override { return true; }
  std::optional<Exprs> product(const Exprs& a, const Exprs& b) const override;
  Exprs approximate_score(const Exprs& from, const Exprs& to, const Point& typical) const override;

  // On the z-axis of `from`, to within rounding, a continuous family: 16 curves for k = 1, else 8k.
  Geodesics geodesics(const Point& from, const Point& to, const Communicator& world) const override;
  // The geodesic first. Near the z-axis, other members of the family too, with their Boltzmann shares.
  std::vector<Route> routes(const Point& from, const Point& to, double horizon,
                            const Communicator& world) const override;
  // For a continuous family, the distance is that from the best-aligned member of the whole of it.
  std::unique_ptr<GeodesicMatcher> matcher(const Geodesics& geodesics,
                                           std::span<const double> fractions) const override;

  const ExactKernel* exact_kernel() const override { return kernel_.get(); }

 private:
  Frame frame_;
  std::shared_ptr<const ExactKernel> kernel_;
};

}  // namespace srbridge
