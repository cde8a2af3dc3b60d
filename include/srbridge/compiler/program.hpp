#pragma once

#include <memory>
#include <span>

#include "srbridge/simd/block.hpp"
#include "srbridge/symbolic/expression.hpp"

namespace srbridge {

// What a Program reads and writes. The first four hold variables, the last two any formulas in them.
struct Signature {
  Exprs state;       // One double a path, kept from step to step.
  Exprs parameters;  // One double for all paths.
  Exprs noise;       // One float a path.
  Exprs inputs;      // One float a path.
  Exprs next_state;  // Replaces the state, all at once; empty leaves it as it is.
  Exprs outputs;     // Written as floats, with NaN as 0 and magnitudes cut at kLargestOutput.
};

// Keeps the rows of a lost path from overflowing the sums of the others.
inline constexpr float kLargestOutput = 1e12F;

// Hands out variables that no other call has.
class Symbols {
 public:
  explicit Symbols(int first = 0) : next_(first) {}
  Expr one() { return Expr::variable(next_++); }
  Exprs many(int count) { return variables(count, (next_ += count) - count); }
  int count() const { return next_; }

 private:
  int next_;
};

// Formulas compiled once, sharing subexpressions, to run on a block of paths in double precision.
// Immutable and cheap to copy. Throws std::logic_error for a variable that is undeclared or declared twice.
class Program {
 public:
  explicit Program(const Signature& signature);
  int instruction_count() const;

  struct Code;
  const Code& code() const { return *code_; }

 private:
  std::shared_ptr<const Code> code_;
};

// Where the arrays of a Signature are; null for those that are empty. They must not overlap.
struct Bindings {
  DoubleRow* state = nullptr;
  const double* parameters = nullptr;
  const FloatRow* noise = nullptr;
  const FloatRow* inputs = nullptr;
  FloatRow* outputs = nullptr;
};

// Both give the same bits. Machine code needs AVX2 or AVX-512, a build with Xbyak, and a system that allows
// it.
enum class Execution { native, interpreted };

// One thread's means of running a Program with SIMD. Only the constructor allocates.
class Machine {
 public:
  // Native where it can be.
  explicit Machine(const Program& program);
  Machine(const Program& program, Execution wanted);
  Machine(Machine&&) noexcept;
  Machine& operator=(Machine&&) noexcept;
  ~Machine();

  // After each step, every array but the state moves on by its length in the Signature.
  void run(const Bindings& bindings, int steps = 1);

  Execution execution() const { return execution_; }

  class Implementation;

 private:
  std::unique_ptr<Implementation> implementation_;
  Execution execution_;
};

// Formulas in variables 0, 1, ... compiled for one point at a time. Cheap to copy; use one copy a thread.
class Function {
 public:
  Function(const Exprs& formulas, int variable_count);
  void operator()(std::span<const double> point, std::span<double> values);
  // Slower. The formulas' constants are still doubles.
  void in_extended_precision(std::span<const long double> point, std::span<long double> values) const;

  struct Code;

 private:
  std::shared_ptr<const Code> code_;
  std::vector<double> registers_;
};

}  // namespace srbridge
