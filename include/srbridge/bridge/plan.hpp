#pragma once

#include "srbridge/score/guided_process.hpp"

namespace srbridge {

// The scales of one bridge problem. All follow from the problem, so a change of units changes none of them
// relative to the horizon.
struct BridgePlan {
  GuidedProcess guide;
  Point far_end;
  double action = 0;   // Of the best route: about -log p.
  double epsilon = 0;  // Bridges stop this long before they reach the anchor.

  // Fine enough for a bias of a few thousandths in log p on a well-behaved problem.
  GridShape sampling_shape() const;
  // The same for steps with their SecondOrderTerms.
  GridShape rough_sampling_shape() const;
  // Coarser where only the bias, and not the spread of the weights, depends on the step.
  GridShape training_shape() const;
};

struct BridgeEnds {
  const Geometry* geometry = nullptr;
  Point anchor;  // The score is that of the diffusion from here.
  Point far_end;
};

// Collective. An `epsilon_fraction` of 0 lets the problem choose epsilon / horizon.
BridgePlan plan_bridge(const BridgeEnds& ends, double horizon, double epsilon_fraction,
                       const Communicator& world);

}  // namespace srbridge
