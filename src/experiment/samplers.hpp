#pragma once

#include <string>

#include "srbridge/experiment/model.hpp"
#include "srbridge/sampler/sampler.hpp"

// The one place that knows which samplers there are.

namespace srbridge {

struct ChosenSampler {
  std::unique_ptr<Sampler> sampler;
  std::string score;  // As in a HorizonResult.
};

// Collective.
ChosenSampler choose_sampler(const Model& model, const Condition& condition, const SamplingSettings& sampling,
                             Direction direction, const Communicator& world);

}  // namespace srbridge
