#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "srbridge/bridge/sampler.hpp"
#include "srbridge/experiment/sample.hpp"

namespace srbridge {

// All that is needed to draw a sample's bridges again.
struct Replay {
  std::shared_ptr<const Geometry> geometry;  // Kept alive for the programs.
  std::shared_ptr<const BridgePrograms> programs;
  std::vector<double> parameters;
  Stream stream;
  std::optional<int> thin;
  bool anchored_at_end = false;
};

PathSource make_path_source(Replay replay);

}  // namespace srbridge
