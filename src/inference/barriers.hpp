#pragma once

#include "inference/tuning.hpp"

namespace srbridge::filtering {

// Collective. Readings may pull the process over a barrier that neither guided nor free particles cross. The
// signs of that are a linearisation that finds far more than they did; and, where the residuals are suspect,
// a rival path that matters. It takes a stage of the stream, and moves it on.
std::optional<Concern> doubt_barriers(Filter& filter, const Parameters& parameters, const Tuned& tuned,
                                      const std::vector<Numbers>& predictions, Stream& stream);

}  // namespace srbridge::filtering
