#pragma once

#include <memory>
#include <span>

#include "srbridge/network/network.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {

// Every loss is a sum over samples of
//     factor * ( sum_a (quadratic_a o_a^2 + 2 linear_a o_a) + 2 sum_{a < tangents} Do_a[tangent_a] ),
// where o is the network's output and Do_a[v] the derivative of output a along the input direction v.
// A record holds one sample of each path of a block, as consecutive rows:
//     inputs | linear (one an output) | quadratic (one an output, if present) | tangent_0 | tangent_1 ...
struct RecordLayout {
  bool quadratic = true;
  int tangents = 0;

  int rows(const Architecture& network) const {
    return network.inputs * (1 + tangents) + network.outputs * (quadratic ? 2 : 1);
  }
};

// One thread's float32 SIMD implementation of a network, for the instruction set current at its construction.
// Only the constructor allocates. Activations are right to about 3e-6. Run it under FlushDenormals.
class NetworkKernel {
 public:
  explicit NetworkKernel(const Architecture& architecture, RecordLayout layout = {});
  NetworkKernel(NetworkKernel&&) noexcept;
  NetworkKernel& operator=(NetworkKernel&&) noexcept;
  ~NetworkKernel();

  void load(std::span<const double> parameters);

  // The forward pass for one sample of each path.
  void evaluate(const FloatRow* inputs, FloatRow* outputs);

  // How many records `accumulate` works on at a time: a multiple of 4. Multiples of it are fastest.
  int chunk() const;

  // Adds the loss of `count` consecutive records, and its gradient, to the running sums.
  // `factor` has one value a path; null means 1. A path whose factor is 0 adds nothing, whatever it holds.
  void accumulate(const FloatRow* records, int count, const FloatRow* factor = nullptr);

  // Writes the gradient summed over all paths and records since the last call, clears the sums, and
  // returns the loss. Float32 partial sums are kept short, and are joined in double precision.
  double drain(std::span<double> gradient);

  class Implementation;

 private:
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace srbridge
