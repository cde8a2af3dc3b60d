#pragma once

#include "srbridge/sampler/sampler.hpp"

namespace srbridge {

// A concern if some of the proposal's paths cross a jump of the drift or of a field, however it is written.
// No weight has a term for that, and no finer step shows it. Alike on every rank.
std::optional<Concern> find_jump(const Frame& frame, const Proposal& proposal);

}  // namespace srbridge
