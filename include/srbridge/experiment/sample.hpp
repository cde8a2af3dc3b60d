#pragma once

#include <vector>

#include "srbridge/experiment/model.hpp"
#include "srbridge/experiment/result.hpp"
#include "srbridge/sampler/path_source.hpp"

namespace srbridge {

struct Sampled {
  Result result;
  std::vector<PathSource> paths;  // One a horizon.
};

// Throws InputError unless the model can serve these settings. Quick.
void validate(const Settings& settings, const Model& model);

// Collective. Never trains: a horizon or end point that the model was not refined for gets its forward score.
Sampled sample(const Model& model, const Settings& settings, Context& context);

}  // namespace srbridge
