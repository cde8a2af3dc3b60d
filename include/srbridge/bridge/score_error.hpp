#pragma once

#include <optional>

#include "srbridge/bridge/sampler.hpp"
#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

// Both are sqrt(sum t |error|^2 / sum t |score|^2) against the exact kernel, and empty without one.

// On forward paths, at times spread evenly over the model's horizon.
std::optional<double> forward_score_error(const Geometry& geometry, const ScoreModel& model);

// Along the model's own bridges. Collective.
std::optional<double> bridge_score_error(const BridgePrograms& programs, const ScoreModel& model,
                                         const Stream& stream, const Communicator& world);

}  // namespace srbridge
