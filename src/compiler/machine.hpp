#pragma once

#include <memory>

#include "compiler/bytecode.hpp"

namespace srbridge {

class Machine::Implementation {
 public:
  virtual ~Implementation() = default;
  // For at least one step.
  virtual void run(const Bindings& bindings, int steps) = 0;
};

// For the current instruction set. Null if that is the portable one, if the build lacks Xbyak, or if the
// system refuses to make memory executable.
std::unique_ptr<Machine::Implementation> compile_natively(const Program::Code& code);

}  // namespace srbridge
