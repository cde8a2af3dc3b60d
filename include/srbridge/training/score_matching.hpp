#pragma once

#include <optional>

#include "srbridge/network/kernel.hpp"
#include "srbridge/score/score_model.hpp"
#include "srbridge/sde/scheme.hpp"
#include "srbridge/training/trainer.hpp"

namespace srbridge {

enum class Loss {
  euler,       // Denoising against the increment of the driving path.
  heisenberg,  // Denoising against the approximate score of each step: the paper's on the Heisenberg group,
  adapted,     // and its form in adapted coordinates on any geometry of step 2.
  divergence,  // |S|^2 + 2 div S.
};

struct ScoreMatchingSpec {
  GuidedProcess process;
  Scaling scaling;
  Architecture network;
  SchemeOptions scheme;
  Loss loss = Loss::euler;
  TimeGrid grid;          // From 0.
  double first_time = 0;  // Earlier samples are simulated but do not count.
  // Subtracts S(X_i) . dW_{i+1} from a denoising loss. It has mean zero, and cancels most of the noise.
  bool control_variate = false;
};

// The paper's losses on forward paths: sum_steps dt |S|^2 - 2 S . target, or with 2 dt div S for the last
// term. On a guided process the minimiser is the drift of its time reversal, which is close to the bridge's.
class ScoreMatching : public Objective {
 public:
  // Throws InputError if the loss does not suit the geometry or the network.
  explicit ScoreMatching(ScoreMatchingSpec spec);
  std::unique_ptr<Worker> make_worker() const override;

 private:
  class PathWorker;

  ScoreMatchingSpec spec_;
  RecordLayout layout_;
  int carried_ = 0;  // Normals drawn a step ahead, which follow the point in the state.
  int normals_ = 0;  // A step.
  std::optional<Program> step_;
  std::vector<double> parameters_;
  std::vector<FloatRow> guidance_;
};

// Throws InputError, with the reason, if the loss cannot be used with this geometry and activation.
void require_usable(Loss loss, const Geometry& geometry, const Point& anchor, Activation activation);

}  // namespace srbridge
