#pragma once

#include <array>
#include <vector>

#include "compiler/dataflow.hpp"

namespace srbridge {

// An instruction in the form that x86 has. Place::latest with an index names a group of vector registers, and
// Place::row a row of spilled values.
//   - A copy moves to or from a group. Every other result is a group, except that of a call, which is in
//     memory like its operands.
//   - At most one operand is a row in memory, and it is the last one. For the fused products it may instead
//   be
//     the second factor, and the result is always one of their operands.
using Assigned = Instruction;

struct Allocation {
  // No value stays in a register from one stretch to the next.
  std::vector<std::vector<Assigned>> stretches;
  int rows = 0;
};

// When the groups, at least four, run out, the value that is needed last goes to memory.
Allocation allocate_groups(const Dataflow& flow, int groups);

}  // namespace srbridge
