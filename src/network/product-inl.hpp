// Matrix products in register tiles, fused with what follows them. Compiled once for each instruction set.

#if defined(SRBRIDGE_NETWORK_PRODUCT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SRBRIDGE_NETWORK_PRODUCT_INL
#undef SRBRIDGE_NETWORK_PRODUCT_INL
#else
#define SRBRIDGE_NETWORK_PRODUCT_INL
#endif

#include <hwy/highway.h>

#include <cstddef>
#include <utility>

#include "network/activation-inl.hpp"
#include "network/routines.hpp"

HWY_BEFORE_NAMESPACE();
namespace srbridge::kernel::HWY_NAMESPACE {

// A tile holds `outputs` by `vectors` sums. Its vectors run first along a row, then across columns.
inline constexpr int kRowVectors = kWidth == kLanes ? 1 : 2;
inline constexpr int kTileColumns = kWidth == kLanes ? 4 : 1;
inline constexpr int kTileOutputs = kWidth == 1 ? 4 : 6;
inline constexpr int kSingleTileOutputs = kWidth == kLanes ? 16 : kTileOutputs;

// Distances in floats; see Operands.
struct Distances {
  std::ptrdiff_t primal = 0, curvature = 0, twin = 0;
};

template <class G>
HWY_INLINE Unit load_unit(const float* at, const Distances& to) {
  return {hn::Load(kTag, at), hn::Load(kTag, G::kHasTwin ? at + to.twin : at)};
}

template <class G, Stage kStage>
HWY_INLINE void finish(Vector sum, float* out, const Distances& to) {
  if constexpr (kStage == Stage::output) {
    hn::Store(sum, kTag, out);
  } else if constexpr (kStage == Stage::activate) {
    const Unit unit = G::apply(sum);
    if constexpr (G::kHasTwin) hn::Store(unit.twin, kTag, out + to.twin);
    hn::Store(unit.value, kTag, out);
  } else if constexpr (kStage == Stage::push_tangent) {
    hn::Store(G::times_slope(load_unit<G>(out + to.primal, to), sum), kTag, out);
    if constexpr (G::kHasTwin) hn::Store(sum, kTag, out + to.twin);
  } else if constexpr (kStage == Stage::pull_tangent) {
    const Unit unit = load_unit<G>(out + to.primal, to);
    float* curvature = out + to.curvature;
    hn::Store(hn::MulAdd(G::bend(unit, load_unit<G>(out, to)), sum, hn::Load(kTag, curvature)), kTag, curvature);
    hn::Store(G::times_slope(unit, sum), kTag, out);
  } else if constexpr (kStage == Stage::pull) {
    hn::Store(G::times_slope(load_unit<G>(out, to), sum), kTag, out);
  } else {
    float* curvature = out + to.curvature;
    hn::Store(hn::Add(G::times_slope(load_unit<G>(out, to), sum), hn::Load(kTag, curvature)), kTag, out);
    hn::Store(all(0), kTag, curvature);
  }
}

// `step` is the distance between the tile's vectors.
template <class G, Stage kStage, int kOutputs, int kVectors>
HWY_INLINE void multiply_tile(const float* weights, int inputs, const float* in, float* out, std::ptrdiff_t step,
                              const Distances& to) {
  constexpr bool kBiased = kStage == Stage::output || kStage == Stage::activate;
  Vector sums[kOutputs][kVectors];
#pragma GCC unroll 16
  for (int o = 0; o < kOutputs; ++o) {
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) sums[o][v] = all(kBiased ? weights[o] : 0);
  }
  const float* const end = in + inputs * kLanes;
  do {
    weights += kOutputs;
    Vector x[kVectors];
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) x[v] = hn::Load(kTag, in + v * step);
#pragma GCC unroll 16
    for (int o = 0; o < kOutputs; ++o) {
      const Vector weight = all(weights[o]);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums[o][v] = hn::MulAdd(weight, x[v], sums[o][v]);
    }
    in += kLanes;
  } while (in != end);
#pragma GCC unroll 4
  for (int v = 0; v < kVectors; ++v) {
#pragma GCC unroll 16
    for (int o = 0; o < kOutputs; ++o) finish<G, kStage>(sums[o][v], out + v * step + o * kLanes, to);
  }
}

// One run of tiles, over all columns.
template <class G, Stage kStage, int kOutputs, int kColumns>
HWY_NOINLINE void multiply_run(const Matrix& matrix, const Run& run, const Operands& operands) {
  const Distances to{operands.to_primal * kLanes, operands.to_curvature * kLanes, operands.to_twin * kLanes};
  const std::ptrdiff_t stride = operands.stride * kLanes;
  const int inputs = matrix.inputs;
  const int tiles = run.count;
  const float* const weights = matrix.values + run.first * (inputs + 1);
  const float* in = operands.in->data();
  float* out = operands.out[run.first].data();
  for (int left = operands.columns; left > 0; left -= kColumns, in += kColumns * stride, out += kColumns * stride) {
    for (int tile = 0; tile < tiles; ++tile) {
      for (int lane = 0; lane < kLanes; lane += kRowVectors * kWidth) {
        multiply_tile<G, kStage, kOutputs, kRowVectors * kColumns>(
            weights + tile * kOutputs * (inputs + 1), inputs, in + lane, out + tile * kOutputs * kLanes + lane,
            kColumns > 1 ? stride : kWidth, to);
      }
    }
  }
}

template <class G, Stage kStage, int kColumns, int... kSizes>
HWY_INLINE void multiply_runs(const Matrix& matrix, const Operands& operands,
                              std::integer_sequence<int, kSizes...> /*sizes*/) {
  static constexpr void (*kBySize[])(const Matrix&, const Run&, const Operands&) = {
      multiply_run<G, kStage, kSizes + 1, kColumns>...};
  for (const Run& run : matrix.tiling) {
    if (run.count > 0) kBySize[run.size - 1](matrix, run, operands);
  }
}

// The output stage has no activation, so all of them share one copy of it.
template <class G>
void multiply(Stage stage, const Matrix& matrix, const Operands& operands) {
  constexpr auto kSizes = std::make_integer_sequence<int, kTileOutputs>();
  switch (stage) {
    case Stage::output:
      return multiply_runs<void, Stage::output, kTileColumns>(matrix, operands, kSizes);
    case Stage::activate:
      return multiply_runs<G, Stage::activate, kTileColumns>(matrix, operands, kSizes);
    case Stage::push_tangent:
      return multiply_runs<G, Stage::push_tangent, kTileColumns>(matrix, operands, kSizes);
    case Stage::pull_tangent:
      return multiply_runs<G, Stage::pull_tangent, kTileColumns>(matrix, operands, kSizes);
    case Stage::pull:
      return multiply_runs<G, Stage::pull, kTileColumns>(matrix, operands, kSizes);
    case Stage::pull_curved:
      return multiply_runs<G, Stage::pull_curved, kTileColumns>(matrix, operands, kSizes);
  }
}

// No backward pass follows, so a twin may land on the row that its value then overwrites.
template <class G>
void multiply_one(Stage stage, const Matrix& matrix, const FloatRow* in, FloatRow* out) {
  constexpr auto kSizes = std::make_integer_sequence<int, kSingleTileOutputs>();
  const Operands operands{.in = in, .out = out, .columns = 1};
  if (stage == Stage::output) return multiply_runs<void, Stage::output, 1>(matrix, operands, kSizes);
  multiply_runs<G, Stage::activate, 1>(matrix, operands, kSizes);
}

}  // namespace srbridge::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
