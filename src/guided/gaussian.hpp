#pragma once

#include "guided/expansion.hpp"

namespace srbridge::guided {

// Laplace's approximation to the noise of a bridge, about an Expansion, by a Riccati recursion in O(steps).
// Its precision is H with a penalty on g, which changes nothing where g = 0.
// Its state is the path's deviation, followed by the slice's coordinates so far.
struct Gaussian {
  struct Step {
    Matrix transition;  // From the state and the normals to the next state.
    Matrix gain;        // The normals are gain state + spread z, for standard z.
    Matrix spread;      // Upper triangular.
  };

  // Empty unless H + shift is positive definite where g = 0.
  static std::optional<Gaussian> about(const Expansion& expansion, double shift = 0);

  // The covariance times each column.
  Matrix solve(const Matrix& columns) const;
  // The covariance of the state at each node, given g.
  std::vector<Matrix> state_covariances() const;

  std::vector<Step> steps;
  Matrix response;      // How the best noise changes with each of the whitened constraints.
  Matrix projection;    // The same, but with the columns of the end point as the sampler moves along them.
  Matrix end_whitener;  // Takes the last state to standard normals.
  // Of the integral of N(u) delta(g(u)), were it Gaussian, and without exp(-action).
  double log_prefactor = 0;
};

// A minimum of the action on the constraints.
struct Minimum {
  Expansion expansion;
  Gaussian gaussian;
};

// Newton's method, from a track near one. Empty if it does not settle.
std::optional<Minimum> settle(Expander& expander, Track track, const Slice& slice);

// The length of a move, in noise, over which the expansion about the track is of some use.
double trusted_length(const Track& track);

}  // namespace srbridge::guided
