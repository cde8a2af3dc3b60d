#pragma once

#include "inference/filter.hpp"
#include "inference/pooling.hpp"

namespace srbridge::filtering {

// What the particles of one plan found.
struct Pass {
  std::vector<Part> parts;  // One a segment.
  // Of a final pass: see Outcome. For each row but the last of the segments that are not one bridge.
  Numbers twisted;

  Part total() const;
};

// Both are collective. Each segment has its own iteration of the stream. A pass that may be final shows its
// progress.
Pass run_pass(Filter& filter, const Parameters& parameters, const Plan& plan, const Stream& stream,
              bool is_final);
// The totals of two passes, the second on the stream's next stage.
std::array<double, 2> two_totals(Filter& filter, const Parameters& parameters, const Plan& plan,
                                 const Stream& stream);

}  // namespace srbridge::filtering
