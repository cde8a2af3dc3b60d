#pragma once

#include "srbridge/bridge/sampler.hpp"
#include "srbridge/training/trainer.hpp"

namespace srbridge {

// Trains on the sampler's own bridges, held fixed, by making those of large weight more likely.
//
// While the weights of a block are close, the gradient is that of the variance of log w. As they spread it
// becomes that of the weighted likelihood, which, unlike the variance, pays to keep every route covered.
// The loss reported is the variance of log w within blocks.
class BridgeMatching : public Objective {
 public:
  explicit BridgeMatching(BridgeSpec spec);
  std::unique_ptr<Worker> make_worker() const override;

 private:
  BridgePrograms programs_;
};

}  // namespace srbridge
