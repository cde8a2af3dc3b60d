#pragma once

#include "inference/filter.hpp"

namespace srbridge::filtering {

inline constexpr int kBlocksOfASearch = 32;

// The first block of the stream for one of several searches, each by one island, in one of their windows.
std::int64_t first_block_of(const Window& window, std::int64_t search);

// Where one particle without a lean has been at each row, drawn given all of them. It ends early if they
// fail. See Guide::aim_with_heat.
Numbers free_path(Filter::Worker& worker, const Segment& segment, const StepRule& rule,
                  const Parameters& parameters, double heat, const Stream& stream, std::int64_t search);

}  // namespace srbridge::filtering
