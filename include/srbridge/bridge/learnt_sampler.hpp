#pragma once

#include "srbridge/bridge/plan.hpp"
#include "srbridge/bridge/sampler.hpp"
#include "srbridge/sampler/sampler.hpp"

namespace srbridge {

// Runs bridges towards the plan's anchor, steered by a score.
class LearntSampler : public Sampler {
 public:
  struct Options {
    std::optional<ScoreModel> score;  // Without one, the exact score steers.
    bool anchored_at_end = false;
    bool weighted = true;
    int step_order = 1;
  };
  LearntSampler(BridgePlan plan, Options options);

  std::shared_ptr<const Proposal> propose(const GridRequest& grid) const override;
  int natural_steps(bool careful) const override { return shape(careful).natural_steps(); }

 private:
  GridShape shape(bool careful) const;

  BridgePlan plan_;
  Options options_;
  BridgeSpec spec_;  // All but the grid.
  // The weights of the main sample are checked by stopping at this later time.
  double later_time_;
  std::optional<StartLaw> later_start_;
};

}  // namespace srbridge
