#pragma once

#include <Eigen/Core>

#include "srbridge/simd/block.hpp"

namespace srbridge::mesh {

// So a program gives the values of a whole cell at once.
inline constexpr int kNodes = kLanes;
using Values = Eigen::Array<double, kNodes, 1>;
using Operator = Eigen::Matrix<double, kNodes, kNodes>;

// Lobatto's nodes on [0, 1]. A function on a cell is the polynomial through its values at them.
class Nodes {
 public:
  Nodes();

  // The weights that interpolate at a place.
  Values at(double place) const;
  // The size of the two highest Legendre coefficients.
  double unresolved(const Values& values) const;

  Values places;
  Values weights;  // Of the quadrature.
  Operator derivative;
  Operator integral;  // From 0 to each node.

 private:
  Values barycentric_;
  Values last_legendre_;
  Values next_to_last_legendre_;
};

const Nodes& nodes();

inline double total_variation(const Values& values) {
  return (values.tail<kNodes - 1>() - values.head<kNodes - 1>()).abs().sum();
}

}  // namespace srbridge::mesh
