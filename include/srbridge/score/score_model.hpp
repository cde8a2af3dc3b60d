#pragma once

#include <vector>

#include "srbridge/network/network.hpp"
#include "srbridge/score/scaling.hpp"

namespace srbridge {

// A learnt score. Outputs past the scaling's directions, if there are any, shape the noise of bridge steps.
struct ScoreModel {
  Scaling scaling;
  Network network;
};

// The architecture with the inputs and outputs that a score under `scaling` needs.
Architecture score_architecture(const Geometry& geometry, const Scaling& scaling, Architecture hidden_layers);

// Evaluates a model at single points, in double precision.
class ScoreFunction {
 public:
  // Throws InputError if the model does not fit the geometry.
  ScoreFunction(const Geometry& geometry, const ScoreModel& model);

  // The components in the frame.
  std::vector<double> operator()(double t, const Point& point);

 private:
  Network network_;
  Symbols symbols_;
  Scaler scaler_;
  Function inputs_;
  Function score_;
};

// Throws InputError unless the network has the inputs that `scaler` gives and the outputs that it needs.
void require_fit(const Architecture& network, const Scaler& scaler);

}  // namespace srbridge
