#pragma once

#include <span>

#include "compiler/bytecode.hpp"

namespace srbridge {

// An Instruction made ready to run, with the address of its handler and of its data.
struct Word {
  union Operand {
    double* address;     // Of a row, the state or a scalar.
    std::size_t offset;  // In bytes, into an array that moves from step to step.
    Operation function;  // In place of the third operand of a call.
  };
  const void* handler;
  std::array<Operand, 3> operands;
  Operand result;
};

// The code for one opcode and the places of its three operands and its result. The state counts as a row.
struct Handler {
  Opcode opcode;
  std::array<Place, 4> places;
  const void* label;
};

// Runs words, which end with Opcode::end, for at least one step; or, for none, only lists its handlers.
using Interpreter = std::span<const Handler> (*)(const Word* words, const Strides& strides,
                                                 const Bindings& bindings, int steps);

// Opcode::call on rows. The results may overwrite the arguments. For sin, a `b` other than `a` gets the
// cosines.
using RowFunction = void (*)(Operation function, const double* a, double* b, double* results);

// For the current instruction set.
Interpreter choose_interpreter();
RowFunction choose_row_function();

}  // namespace srbridge
