#pragma once

#include "srbridge/experiment/model.hpp"
#include "srbridge/sampler/sampler.hpp"

// The one place that knows which samplers there are.

namespace srbridge {

// How one horizon is to be sampled.
struct SamplerChoice {
  Condition condition;
  std::vector<SamplerKind> order;  // A later one is tried if the result is unreliable.
  std::shared_ptr<const Sampler> guided;
};

// Collective. One for each horizon. It needs no training, and depends neither on the seed nor on a clock.
// Throws InputError or RunError if no sampler can serve a horizon. The geometry must outlive the choices.
std::vector<SamplerChoice> choose_samplers(const Geometry& geometry, const Settings& settings,
                                           Context& context);

// For when no score can be learnt. False if some horizon is then left without a sampler.
bool forgo_learnt(std::vector<SamplerChoice>& choices);

struct NamedSampler {
  std::shared_ptr<const Sampler> sampler;
  std::string name;  // This and the score are as in a HorizonResult.
  std::string score;
};

// Collective.
NamedSampler make_sampler(SamplerKind kind, const SamplerChoice& choice, const Model& model,
                          const Settings& settings, const Communicator& world);

}  // namespace srbridge
