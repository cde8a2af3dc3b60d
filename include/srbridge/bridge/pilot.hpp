#pragma once

#include <memory>
#include <span>
#include <vector>

#include "srbridge/bridge/sampler.hpp"
#include "srbridge/parallel/gather.hpp"

namespace srbridge {

// A sampler for each thread, made when the thread first asks, so that its memory is local.
class SamplerPool {
 public:
  // Both must outlive the pool. The parameters are empty for the exact score.
  SamplerPool(const BridgePrograms& programs, std::span<const double> parameters);
  BridgeSampler& of(int thread);

 private:
  const BridgePrograms& programs_;
  std::span<const double> parameters_;
  std::vector<std::unique_ptr<BridgeSampler>> samplers_;
};

// Collective. The log weights of a small sample, rounded up to whole blocks.
std::vector<double> pilot_log_weights(const BridgePrograms& programs, std::span<const double> parameters,
                                      const Stream& stream, std::int64_t paths, const Communicator& world);

}  // namespace srbridge
