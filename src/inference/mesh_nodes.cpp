#include "inference/mesh_nodes.hpp"

#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <numbers>

namespace srbridge::mesh {

Nodes::Nodes() {
  using boost::math::legendre_p;
  constexpr int kDegree = kNodes - 1;
  constexpr int kNewtonSteps = 8;
  for (int i = 0; i < kNodes; ++i) {
    // The zeros of (1 - x^2) P'(x), from Chebyshev's.
    double x = -std::cos(std::numbers::pi * i / kDegree);
    for (int step = 0; step < kNewtonSteps; ++step)
      x -= (x - legendre_p(kDegree - 1, x) / legendre_p(kDegree, x)) / kNodes;
    const double last = legendre_p(kDegree, x);
    places[i] = (x + 1) / 2;
    barycentric_[i] = 1 / last;
    weights[i] = 1 / (kNodes * kDegree * last * last);
    last_legendre_[i] = kDegree * weights[i] * last;
    next_to_last_legendre_[i] = (2 * kDegree - 1) * weights[i] * legendre_p(kDegree - 1, x);
  }
  for (int i = 0; i < kNodes; ++i) {
    Values slopes = barycentric_ / (barycentric_[i] * (places[i] - places));
    slopes[i] = 0;
    slopes[i] = -slopes.sum();
    derivative.row(i) = slopes;
    Values areas = Values::Zero();
    for (int j = 0; j < kNodes; ++j) areas += places[i] * weights[j] * at(places[i] * places[j]);
    integral.row(i) = areas;
  }
}

Values Nodes::at(double place) const {
  if ((places == place).any()) return (places == place).cast<double>();
  const Values terms = barycentric_ / (place - places);
  return terms / terms.sum();
}

double Nodes::unresolved(const Values& values) const {
  return std::abs((last_legendre_ * values).sum()) + std::abs((next_to_last_legendre_ * values).sum());
}

const Nodes& nodes() {
  static const Nodes table;
  return table;
}

}  // namespace srbridge::mesh
