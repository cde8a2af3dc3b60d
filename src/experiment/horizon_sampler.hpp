#pragma once

#include <memory>

#include "experiment/survey.hpp"
#include "srbridge/experiment/sample.hpp"

namespace srbridge {

// Samples the bridges of one horizon, and estimates what their grid and epsilon cost in bias.
class HorizonSampler {
 public:
  // Collective. `stage` tells apart the random numbers of the horizons.
  HorizonSampler(const Model& model, const Settings& settings, const Geodesics& geodesics, double horizon,
                 std::uint16_t stage, Context& context);

  // Collective. Unless the settings fix the steps, they are doubled while their bias is clear.
  HorizonResult run();

  // The bridges of the last `run`.
  PathSource path_source() const;

 private:
  // One sample on one grid.
  struct Pass {
    std::shared_ptr<const BridgePrograms> programs;
    Schedule schedule;
    Totals totals;
  };
  Pass sample_pass(int steps, int times, const SurveyOptions& options) const;
  Pass bridges(int steps, std::int64_t paths) const;
  Pass coarse_check(const Pass& fine) const;
  BiasEstimate bias_of(const Pass& fine, const Pass& coarse) const;
  HorizonResult describe(const Pass& pass) const;

  std::span<const double> parameters() const;
  double later_time() const;

  const Model& model_;
  const Settings& settings_;
  const Geodesics& geodesics_;
  double horizon_;
  std::uint16_t stage_;
  Context& context_;
  BridgePlan plan_;
  const ScoreModel* score_ = nullptr;  // Null for the exact score.
  BridgeSpec spec_;                    // All but the grid.
  GridShape shape_;
  std::optional<StartLaw> later_law_;
  std::shared_ptr<const BridgePrograms> programs_;
};

}  // namespace srbridge
