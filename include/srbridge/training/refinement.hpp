#pragma once

#include <optional>
#include <vector>

#include "srbridge/bridge/plan.hpp"
#include "srbridge/score/score_model.hpp"
#include "srbridge/training/trainer.hpp"

namespace srbridge {

struct RefinementOptions {
  Architecture layers;  // Only the hidden widths and the activation count.
  bool use_symmetry = true;
  std::uint64_t seed = 0;
  std::int64_t batch = 64;
  std::int64_t most_iterations = 0;  // Of each stage.
  double target_ess = 0.8;
  double epsilon_fraction = 0;  // As for plan_bridge.
};

// A score trained for the bridges of one horizon. Near them it is accurate; elsewhere it means little.
struct RefinedScore {
  ScoreModel score;
  double epsilon = 0;
  double ess_fraction = 0;  // On the training grid.
};

// Trains scores for a sequence of falling horizons, each starting from the last.
class Refiner {
 public:
  Refiner(BridgeEnds ends, RefinementOptions options, Context& context);

  // Collective. Goes through longer horizons first where a direct attempt does not give a good ESS.
  RefinedScore refine(double horizon);

  const std::vector<TrainingCurve>& curves() const { return curves_; }

 private:
  class Stage;
  RefinedScore run_stage(const BridgePlan& plan);

  BridgeEnds ends_;
  RefinementOptions options_;
  Context& context_;
  std::uint16_t stages_ = 0;
  std::optional<Network> previous_;
  std::vector<TrainingCurve> curves_;
};

}  // namespace srbridge
