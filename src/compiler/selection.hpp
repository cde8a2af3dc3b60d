#pragma once

#include <vector>

#include "compiler/bytecode.hpp"

namespace srbridge {

// An instruction that has no position and no register yet; or, without operands, data that is already there.
struct Task {
  Opcode opcode = Opcode::copy;
  Operation function = Operation::constant;
  std::vector<int> operands;  // Other tasks.
  Location home;              // Where the value is or must go; none for a row that may go anywhere.
  int depth = 0;              // The longest chain of tasks that it waits for.
  // A sine, and the copy of the cosine that it leaves, name each other. They must be consecutive.
  int sine = -1;
  int cosine = -1;
};

struct Selection {
  // A row of the state that changes.
  struct Update {
    int row;
    int old_value;
    int new_value;  // A task that computes a row, and for no other update.
  };
  std::vector<Task> tasks;
  std::vector<double> scalars;
  std::vector<Update> updates;
  std::vector<int> outputs;  // The tasks that write them.
};

// Chooses the instructions for the formulas of a Signature.
Selection select_instructions(const Signature& signature);

}  // namespace srbridge
