#pragma once

#include "inference/tuning.hpp"

namespace srbridge::filtering {

// Collective. Many readings together may pull the process over a barrier that neither guided nor free
// particles cross. The sign of that is a path about which the linearised model finds far more than they did.
std::optional<Concern> doubt_barriers(Filter& filter, const Parameters& parameters, const Tuned& tuned,
                                      const std::vector<Numbers>& predictions);

}  // namespace srbridge::filtering
