#pragma once

#include <vector>

#include "srbridge/compiler/program.hpp"
#include "srbridge/geometry/geometry.hpp"
#include "srbridge/score/guided_process.hpp"

namespace srbridge {

enum class ScalingKind {
  raw,      // The paper's: inputs (t, x), and the output divided by t.
  adapted,  // Inputs and outputs of order one at every time and in any units.
};

// How a network's inputs and outputs relate to points and scores.
struct Scaling {
  ScalingKind kind = ScalingKind::raw;
  bool symmetric = false;  // Whether the geometry's symmetric features are used.
  Point anchor;            // The score is that of the diffusion from here.
  double horizon = 1;
  double speed = 0;        // Of the routes; 0 without any.
  bool branching = false;  // Whether several routes meet at the horizon.

  // Moments of the guided process at each knot, made dimensionless by powers of t. One knot serves all times.
  std::vector<double> knots;
  std::vector<double> table;  // [knot][mean | whitening | centre | scale | stiffness]
};

// Measures the scaling on [first, horizon]. The same on every rank, without communication.
Scaling adapted_scaling(const GuidedProcess& process, double first, bool use_symmetry);

// The time below which noise outweighs motion at `speed`; the horizon if that is shorter.
double diffusive_time(double speed, double horizon);

// A Scaling as formulas in the coordinates (variables 0..d-1) and in parameters that depend on time:
//     S = sum_a (centre_a + scale_a output_a(inputs)) basis_a.
class Scaler {
 public:
  // Throws InputError if the table does not fit the geometry.
  Scaler(const Geometry& geometry, Scaling scaling, Symbols& symbols);

  Exprs parameters;
  Exprs inputs;
  std::vector<Exprs> basis;
  Exprs centre;
  Exprs scale;
  Exprs stiffness;  // The typical size of minus the second derivative of log p along each basis vector.

  int directions() const { return static_cast<int>(basis.size()); }
  Exprs score(const Exprs& outputs) const;

  // The parameters at time t. For a step of finite length the centre belongs at its middle.
  void append_values(double t, double middle, std::vector<double>& values) const;

 private:
  std::vector<double> time_inputs(double t) const;
  std::vector<double> interpolate(double t) const;

  Scaling scaling_;
  std::vector<int> half_powers_;  // Entry i of the table times t^(half_powers_[i] / 2) has its true units.
};

}  // namespace srbridge
