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

// What `out` is to hold. Stores what else the stage leaves behind.
template <class G, Stage kStage>
HWY_INLINE Vector finish(Vector sum, float* out, const Distances& to) {
  if constexpr (kStage == Stage::output) {
    return sum;
  } else if constexpr (kStage == Stage::activate) {
    const Unit unit = G::apply(sum);
    if constexpr (G::kHasTwin) hn::Store(unit.twin, kTag, out + to.twin);
    return unit.value;
  } else if constexpr (kStage == Stage::push_tangent) {
    if constexpr (G::kHasTwin) hn::Store(sum, kTag, out + to.twin);
    return G::times_slope(load_unit<G>(out + to.primal, to), sum);
  } else if constexpr (kStage == Stage::pull_tangent) {
    const Unit unit = load_unit<G>(out + to.primal, to);
    float* curvature = out + to.curvature;
    hn::Store(hn::MulAdd(G::bend(unit, load_unit<G>(out, to)), sum, hn::Load(kTag, curvature)), kTag,
              curvature);
    return G::times_slope(unit, sum);
  } else if constexpr (kStage == Stage::pull) {
    return G::times_slope(load_unit<G>(out, to), sum);
  } else {
    const Vector curvature = hn::Load(kTag, out + to.curvature);
    hn::Store(all(0), kTag, out + to.curvature);
    return hn::Add(G::times_slope(load_unit<G>(out, to), sum), curvature);
  }
}

// `step` is the distance between the tile's vectors.
template <class G, Stage kStage, int kOutputs, int kVectors>
HWY_INLINE void multiply_tile(const float* weights, int inputs, const float* in, float* out,
                              std::ptrdiff_t step, const Distances& to, float* bias_sums) {
  constexpr bool kSumsBias = kStage == Stage::pull || kStage == Stage::pull_curved;
  constexpr bool kBiased = kStage == Stage::output || kStage == Stage::activate;
  Vector sums[kOutputs][kVectors];
#pragma GCC unroll 16
  for (int o = 0; o < kOutputs; ++o) {
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) sums[o][v] = all(kBiased ? weights[o] : 0);
  }
  const float* const end = in + inputs * kLanes;
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 2
#endif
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
#pragma GCC unroll 16
  for (int o = 0; o < kOutputs; ++o) {
    Vector bias_sum = kSumsBias ? hn::Load(kTag, bias_sums + o * kWidth) : all(0);
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      float* at = out + v * step + o * kLanes;
      const Vector result = finish<G, kStage>(sums[o][v], at, to);
      hn::Store(result, kTag, at);
      bias_sum = hn::Add(bias_sum, result);
    }
    if constexpr (kSumsBias) hn::Store(bias_sum, kTag, bias_sums + o * kWidth);
  }
}

// One run of tiles, over all columns.
template <class G, Stage kStage, int kOutputs>
HWY_NOINLINE void multiply_run(const Matrix& matrix, const Run& run, const Operands& operands) {
  const Distances to{operands.to_primal * kLanes, operands.to_curvature * kLanes, operands.to_twin * kLanes};
  const std::ptrdiff_t stride = operands.stride * kLanes;
  const int inputs = matrix.inputs;
  const int first = run.first;
  const int end = first + run.count * kOutputs;
  const float* const weights = matrix.values;
  float* const bias_sums = operands.bias_sums;
  const float* in = operands.in->data();
  float* out = operands.out->data();
  for (int left = operands.columns; left > 0; left -= kTileColumns) {
    for (std::ptrdiff_t o = first; o < end; o += kOutputs) {
      for (int lane = 0; lane < kLanes; lane += kRowVectors * kWidth) {
        multiply_tile<G, kStage, kOutputs, kRowVectors * kTileColumns>(
            weights + o * (inputs + 1), inputs, in + lane, out + o * kLanes + lane,
            kTileColumns > 1 ? stride : kWidth, to, bias_sums + o * kWidth);
      }
    }
    in += kTileColumns * stride;
    out += kTileColumns * stride;
  }
}

template <class G, Stage kStage, int... kSizes>
HWY_INLINE void multiply_runs(const Matrix& matrix, const Operands& operands,
                              std::integer_sequence<int, kSizes...> /*sizes*/) {
  static constexpr void (*kBySize[])(const Matrix&, const Run&,
                                     const Operands&) = {multiply_run<G, kStage, kSizes + 1>...};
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
      return multiply_runs<void, Stage::output>(matrix, operands, kSizes);
    case Stage::activate:
      return multiply_runs<G, Stage::activate>(matrix, operands, kSizes);
    case Stage::push_tangent:
      return multiply_runs<G, Stage::push_tangent>(matrix, operands, kSizes);
    case Stage::pull_tangent:
      return multiply_runs<G, Stage::pull_tangent>(matrix, operands, kSizes);
    case Stage::pull:
      return multiply_runs<G, Stage::pull>(matrix, operands, kSizes);
    case Stage::pull_curved:
      return multiply_runs<G, Stage::pull_curved>(matrix, operands, kSizes);
  }
}

// No backward pass follows, so a twin may land on the row that its value then overwrites.
template <class G, Stage kStage, int kOutputs>
void multiply_single(const float* weights, int inputs, const FloatRow* in, FloatRow* out) {
  for (int lane = 0; lane < kLanes; lane += kRowVectors * kWidth) {
    multiply_tile<G, kStage, kOutputs, kRowVectors>(weights, inputs, in->data() + lane, out->data() + lane,
                                                    kWidth, {}, nullptr);
  }
}

template <class G, Stage kStage, int... kSizes>
SingleTile single_tile_of(int outputs, std::integer_sequence<int, kSizes...> /*sizes*/) {
  constexpr SingleTile kBySize[] = {multiply_single<G, kStage, kSizes + 1>...};
  return kBySize[outputs - 1];
}

template <class G>
SingleTile single_tile(Stage stage, int outputs) {
  constexpr auto kSizes = std::make_integer_sequence<int, kSingleTileOutputs>();
  if (stage == Stage::output) return single_tile_of<void, Stage::output>(outputs, kSizes);
  return single_tile_of<G, Stage::activate>(outputs, kSizes);
}

}  // namespace srbridge::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
