#pragma once

#include <cstddef>
#include <vector>

#include "network/routines.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge::kernel {

struct LayerShape {
  int inputs = 0;
  int outputs = 0;
  bool first = false;  // no activation before it
  bool last = false;   // no activation after it
};

// One layer's weights and gradient sums, in the units and tiles of the routines.
class Layer {
 public:
  // The same weights, arranged for each product that they take part in.
  enum Use { single, forward, tangent, backward, kUses };

  Layer(const LayerShape& shape, const Routines& routines, bool tangents);

  const LayerShape& shape() const { return shape_; }
  std::size_t parameter_count() const { return parameters_.size(); }

  void load(const double* parameters);

  // Arranged on the first call after `load`, so that a kernel pays only for the uses it has.
  const Matrix& matrix(Use use) {
    if (!arranged_[use].current) arrange(use);
    return arranged_[use].matrix;
  }

  const OuterSums& sums() const { return sums_; }
  float* bias_sums() { return partial_bias_sums_.front().data(); }
  // Moves the float32 sums into double precision.
  void fold(const Routines& routines);
  // Writes the gradient that has been folded, in the network's own units, and clears it.
  void drain(double* gradient);

 private:
  struct Arranged {
    std::vector<float> values;
    Matrix matrix;
    bool current = false;
  };

  void arrange(Use use);

  LayerShape shape_;
  // Those of the activations before and after the layer.
  Units before_, after_;
  std::vector<float> parameters_;
  Arranged arranged_[kUses];

  int outputs_per_vector_ = 1;
  std::vector<FloatRow> partial_sums_, partial_bias_sums_;
  OuterSums sums_;
  std::vector<double> totals_, bias_totals_;
};

}  // namespace srbridge::kernel
