#include "network/layer.hpp"

#include <algorithm>

namespace srbridge::kernel {
namespace {

// Regrouping into quads costs shuffles and padding, which only a layer with many weights a unit repays.
int choose_span(const LayerShape& shape, const Routines& routines) {
  const bool small = shape.inputs * shape.outputs <= 300 || std::min(shape.inputs, shape.outputs) <= 8;
  return small ? routines.lanes : std::min(kQuad, routines.lanes);
}

}  // namespace

Layer::Layer(const LayerShape& shape, const Routines& routines, bool tangents)
    : shape_(shape),
      before_(shape.first ? Units{} : routines.units),
      after_(shape.last ? Units{} : routines.units),
      parameters_(static_cast<std::size_t>(shape.inputs + 1) * shape.outputs) {
  const auto prepare = [this](Use use, int inputs, int outputs, int largest_tile) {
    arranged_[use].values.resize(static_cast<std::size_t>(inputs + 1) * outputs);
    arranged_[use].matrix = {arranged_[use].values.data(), inputs, split(outputs, largest_tile)};
  };
  prepare(single, shape.inputs, shape.outputs, routines.single_tile_outputs);
  prepare(forward, shape.inputs, shape.outputs, routines.tile_outputs);
  if (tangents) prepare(tangent, shape.inputs, shape.outputs, routines.tile_outputs);
  if (!shape.first) prepare(backward, shape.outputs, shape.inputs, routines.tile_outputs);

  const int span = choose_span(shape, routines);
  outputs_per_vector_ = routines.lanes / span;
  const int vectors = (shape.outputs + outputs_per_vector_ - 1) / outputs_per_vector_;
  const auto rows = static_cast<std::size_t>(blocks_for(vectors * outputs_per_vector_ * shape.inputs));
  totals_.resize(rows * kLanes);
  partial_sums_.resize(rows * span);
  bias_totals_.resize(blocks_for(shape.outputs) * kLanes);
  partial_bias_sums_.resize(blocks_for(shape.outputs) * routines.lanes);
  sums_ = {.values = partial_sums_.front().data(),
           .span = span,
           .inputs = shape.inputs,
           .output_tiling = split(vectors, routines.outer_vectors),
           .input_tiling = split(shape.inputs, routines.outer_inputs)};
}

// z = in_scale (W (g - out_shift) / out_scale + b) + in_shift
void Layer::load(const double* parameters) {
  const double scale = after_.in_scale / before_.out_scale;
  const int inputs = shape_.inputs;
  const int biases = inputs * shape_.outputs;
  for (int o = 0; o < shape_.outputs; ++o) {
    double sum = 0;
    for (int i = o * inputs; i < (o + 1) * inputs; ++i) {
      parameters_[i] = static_cast<float>(scale * parameters[i]);
      sum += parameters_[i];
    }
    parameters_[biases + o] = static_cast<float>(after_.in_scale * parameters[biases + o] + after_.in_shift -
                                                 before_.out_shift * sum);
  }
  for (Arranged& arranged : arranged_) arranged.current = false;
}

void Layer::arrange(Use use) {
  Arranged& arranged = arranged_[use];
  const bool biased = use == single || use == forward;
  const auto scale = static_cast<float>(biased ? 1 : (use == tangent ? after_ : before_).slope_scale);
  const std::ptrdiff_t output_step = use == backward ? 1 : shape_.inputs;
  const std::ptrdiff_t input_step = use == backward ? shape_.inputs : 1;
  const float* biases = parameters_.data() + shape_.inputs * shape_.outputs;
  float* next = arranged.values.data();
  for (const Run& run : arranged.matrix.tiling) {
    for (int first = run.first; first < run.first + run.count * run.size; first += run.size) {
      if (biased) std::copy_n(biases + first, run.size, next);
      next += run.size;
      for (int i = 0; i < arranged.matrix.inputs; ++i) {
        const float* weights = parameters_.data() + first * output_step + i * input_step;
        for (int o = 0; o < run.size; ++o) *next++ = scale * weights[o * output_step];
      }
    }
  }
  arranged.current = true;
}

void Layer::fold(const Routines& routines) {
  routines.fold(sums_.values, sums_.span, totals_.size(), totals_.data());
  routines.fold(bias_sums(), routines.lanes, bias_totals_.size(), bias_totals_.data());
}

// The transpose of the map in `load`, and the factor 2 that the deltas lack.
void Layer::drain(double* gradient) {
  const double bias_scale = 2 * after_.in_scale;
  const double scale = bias_scale / before_.out_scale;
  const int inputs = shape_.inputs;
  const double* tile = totals_.data();
  int output = 0;
  for (const Run& run : sums_.output_tiling) {
    const int size = run.size * outputs_per_vector_;
    for (int t = 0; t < run.count; ++t, tile += size * inputs) {
      for (int o = 0; o < size && output < shape_.outputs; ++o, ++output) {
        const double shift = before_.out_shift * bias_totals_[output];
        for (int i = 0; i < inputs; ++i) gradient[output * inputs + i] = scale * (tile[i * size + o] - shift);
        gradient[shape_.outputs * inputs + output] = bias_scale * bias_totals_[output];
      }
    }
  }
  std::fill(totals_.begin(), totals_.end(), 0.0);
  std::fill(bias_totals_.begin(), bias_totals_.end(), 0.0);
}

}  // namespace srbridge::kernel
