#pragma once

#include <vector>

#include "srbridge/experiment/model.hpp"
#include "srbridge/experiment/result.hpp"
#include "srbridge/experiment/samplers.hpp"
#include "srbridge/sampler/path_source.hpp"

namespace srbridge {

struct Sampled {
  Result result;
  std::vector<PathSource> paths;            // One a horizon.
  std::optional<Model> refined_model = {};  // If the model had to be refined.
};

// Throws InputError unless the model can serve these settings. Quick.
void validate(const Settings& settings, const Model& model);

// Collective. The learnt sampler has only the forward score for a horizon or end point that the model was not
// made for. With the guided sampler named, the model needs only its geometry.
Sampled sample(const Model& model, const Settings& settings, Context& context);
// The same, for those who choose before they train.
Sampled sample(const Model& model, const Settings& settings, const std::vector<SamplerChoice>& choices,
               Context& context);

}  // namespace srbridge
