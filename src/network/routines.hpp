#pragma once

// What the kernel asks of an instruction set. The routines work on columns: a column holds kStack consecutive
// rows a unit, for that many records or for one tangent of each, so that all distances within it are
// constants. Consecutive columns are `stride` rows apart.

#include <array>
#include <cstddef>

#include "srbridge/network/network.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge::kernel {

inline constexpr int kStack = 4;

// `count` tiles of `size` units each, from unit `first` on.
struct Run {
  int first = 0;
  int size = 0;
  int count = 0;
};

// As few tiles as a largest size allows, as equal as can be; so there are at most two sizes.
using Tiling = std::array<Run, 2>;

constexpr Tiling split(int units, int largest) {
  const int tiles = (units + largest - 1) / largest;
  const int size = units / tiles;
  const int longer = units % tiles;
  return {Run{0, size, tiles - longer}, Run{size * (tiles - longer), size + 1, longer}};
}

// The routines compute g = G(z) rather than h = sigma(x), with the affine changes that make G cheapest:
//     z = in_scale x + in_shift,   g = out_scale h + out_shift.
// They also leave out a factor `slope_scale` of G'. The weights absorb all five numbers.
struct Units {
  double in_scale = 1;
  double in_shift = 0;
  double out_scale = 1;
  double out_shift = 0;
  double slope_scale = 1;
};

// What becomes of a matrix product before it is stored.
enum class Stage {
  output,
  activate,
  push_tangent,  // times G'
  pull_tangent,  // times G', over the tangent; adds its share of the G'' term to the curvature
  pull,          // times G', over the activation; adds the result to the bias sums
  pull_curved,   // the same plus the curvature, which it clears
};

// A matrix by tiles of outputs: in each, the biases and then the weights as [input][output].
struct Matrix {
  const float* values = nullptr;
  int inputs = 0;
  Tiling tiling;
};

struct Operands {
  const FloatRow* in = nullptr;
  FloatRow* out = nullptr;
  std::ptrdiff_t stride = 0;
  int columns = 0;
  // Distances in rows from `out` to the records' own activations, and to the curvature.
  std::ptrdiff_t to_primal = 0;
  std::ptrdiff_t to_curvature = 0;
  // The distance from any row to its twin, for an activation whose derivatives need more than its value.
  std::ptrdiff_t to_twin = 0;
  // A vector of partial sums for each row of `out`.
  float* bias_sums = nullptr;
};

// One tile of a Matrix times one record, with one row a unit.
using SingleTile = void (*)(const float* values, int inputs, const FloatRow* in, FloatRow* out);

// Running sums of delta[output] * activation[input], by tiles of outputs and in each as [input][output], with
// `span` partial sums for each weight. A vector then serves lanes / span outputs.
struct OuterSums {
  float* values = nullptr;
  int span = 0;
  int inputs = 0;
  Tiling output_tiling;  // counts vectors
  Tiling input_tiling;
};

struct OuterOperands {
  const FloatRow* deltas = nullptr;  // read up to three units past the last output
  const FloatRow* activations = nullptr;
  std::ptrdiff_t stride = 0;
  int columns = 0;
  FloatRow* scratch = nullptr;  // kScratchRows a column
};

inline constexpr int kScratchRows = 20 * kStack;
inline constexpr int kQuad = 4;

// Records on their way into columns. The records fill the first `columns`, and each of their tangents as many
// more.
struct Chunk {
  const FloatRow* records = nullptr;
  const FloatRow* factor = nullptr;
  int count = 0;
  int columns = 0;
  int record_rows = 0;
  int inputs = 0;
  int outputs = 0;
  int tangents = 0;
  bool quadratic = false;
  std::ptrdiff_t stride = 0;
};

struct Routines {
  int lanes = 0;
  // The most outputs in a tile of `multiply` and of `single_tile`.
  int tile_outputs = 0;
  int single_tile_outputs = 0;
  // The largest tile of `add_outer`.
  int outer_vectors = 0;
  int outer_inputs = 0;
  Units units;
  bool has_twins = false;

  void (*multiply)(Stage, const Matrix&, const Operands&) = nullptr;
  // For the stages `output` and `activate`.
  SingleTile (*single_tile)(Stage, int outputs) = nullptr;
  void (*add_outer)(const OuterSums&, const OuterOperands&) = nullptr;
  // Adds each `span` partial sums to one of `count` totals, a multiple of kLanes, and clears them.
  void (*fold)(float* sums, int span, std::size_t count, double* totals) = nullptr;
  // Copies inputs and tangents; padding, and paths whose factor is 0, get zeros.
  void (*gather)(const Chunk&, FloatRow* columns) = nullptr;
  // Replaces the outputs with half the derivative of the loss, and adds to the bias sums and the loss.
  void (*seed)(const Chunk&, FloatRow* outputs, float* bias_sums, FloatRow& loss) = nullptr;
};

// For the current instruction set.
Routines routines_for(Activation activation);

}  // namespace srbridge::kernel
