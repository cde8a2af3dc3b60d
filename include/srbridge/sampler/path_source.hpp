#pragma once

#include <functional>

#include "srbridge/geometry/geometry.hpp"
#include "srbridge/sampler/sampler.hpp"

namespace srbridge {

// The bridges behind one horizon's statistics. Any of them can be drawn again, so none needs to be held.
struct PathSource {
  std::vector<double> times;  // Increasing from 0 to the horizon, thinned as the settings ask.

  // Not collective; uses this rank's threads. `points` becomes [path][time][coordinate]. A lost path has the
  // log weight -infinity; uncorrected ones have 0.
  std::function<void(Range paths, std::vector<double>& points, std::vector<double>& log_weights)> draw;
};

// It keeps the geometry alive for the proposal.
PathSource make_path_source(std::shared_ptr<const Geometry> geometry,
                            std::shared_ptr<const Proposal> proposal, const Stream& stream,
                            std::optional<int> thin);

}  // namespace srbridge
