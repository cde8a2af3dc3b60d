#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "srbridge/experiment/model.hpp"
#include "srbridge/experiment/result.hpp"

namespace srbridge {

// The bridges behind one horizon's statistics. Any of them can be drawn again, so none needs to be held.
struct PathSource {
  std::vector<double> times;  // Increasing from 0 to the horizon, thinned as the settings ask.

  // Not collective; uses this rank's threads. `points` becomes [path][time][coordinate]. A lost path has the
  // log weight -infinity; uncorrected ones have 0.
  std::function<void(Range paths, std::vector<double>& points, std::vector<double>& log_weights)> draw;
};

struct Sampled {
  Result result;
  std::vector<PathSource> paths;  // One a horizon.
};

// Throws InputError unless the model can serve these settings. Quick.
void validate(const Settings& settings, const Model& model);

// Collective. Never trains: a horizon or end point that the model was not refined for gets its forward score.
Sampled sample(const Model& model, const Settings& settings, Context& context);

}  // namespace srbridge
