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

// A tile holds sums for some outputs and for consecutive vectors of each.
inline constexpr int kTileVectors = kWidth == kLanes ? kStack : 2;
inline constexpr int kSingleTileVectors = kWidth == kLanes ? 1 : 2;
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

// Consecutive units are kPitch floats apart.
template <int kOutputs, int kVectors, int kPitch>
struct Tile {
  Vector sums[kOutputs][kVectors];

  template <bool kFirst>
  HWY_INLINE void add_input(const float* weights, const float* in) {
    Vector x[kVectors];
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) x[v] = hn::Load(kTag, in + v * kWidth);
#pragma GCC unroll 16
    for (int o = 0; o < kOutputs; ++o) {
      const Vector weight = all(weights[o]);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        sums[o][v] = kFirst ? hn::Mul(weight, x[v]) : hn::MulAdd(weight, x[v], sums[o][v]);
      }
    }
  }

  template <bool kBiased>
  HWY_INLINE void multiply(const float* weights, int inputs, const float* in) {
    const float* const end = in + inputs * kPitch;
    if constexpr (kBiased) {
#pragma GCC unroll 64
      for (int i = 0; i < kOutputs * kVectors; ++i)
        sums[i / kVectors][i % kVectors] = all(weights[i / kVectors]);
    } else {
      add_input<true>(weights += kOutputs, in);
      if ((in += kPitch) == end) return;
    }
    do {
      add_input<false>(weights += kOutputs, in);
    } while ((in += kPitch) != end);
  }

  template <class G, Stage kStage>
  HWY_INLINE void store(float* out, const Distances& to, float* bias_sums) {
    constexpr bool kSumsBias = kStage == Stage::pull || kStage == Stage::pull_curved;
#pragma GCC unroll 16
    for (int o = 0; o < kOutputs; ++o) {
      Vector bias_sum = all(0);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        float* at = out + o * kPitch + v * kWidth;
        const Vector result = finish<G, kStage>(sums[o][v], at, to);
        hn::Store(result, kTag, at);
        bias_sum = v == 0 ? result : hn::Add(bias_sum, result);
      }
      if constexpr (kSumsBias) add_to(bias_sums + o * kWidth, bias_sum);
    }
  }
};

// One tile of outputs, for kRows rows a unit.
template <class G, Stage kStage, int kOutputs, int kVectors, int kRows>
HWY_INLINE void multiply_tile(const float* weights, int inputs, const float* in, float* out,
                              const Distances& to, float* bias_sums) {
  for (int lane = 0; lane < kRows * kLanes; lane += kVectors * kWidth) {
    Tile<kOutputs, kVectors, kRows * kLanes> tile;
    tile.template multiply<kStage == Stage::output || kStage == Stage::activate>(weights, inputs, in + lane);
    tile.template store<G, kStage>(out + lane, to, bias_sums);
  }
}

// One run of tiles, over all columns.
template <class G, Stage kStage, int kOutputs>
HWY_NOINLINE void multiply_run(const Matrix& matrix, const Run& run, const Operands& operands) {
  const Distances to{operands.to_primal * kLanes, operands.to_curvature * kLanes, operands.to_twin * kLanes};
  const std::ptrdiff_t stride = operands.stride * kLanes;
  const int inputs = matrix.inputs;
  const std::ptrdiff_t tile_size = kOutputs * (inputs + 1);
  const float* const first_weights = matrix.values + run.first * (inputs + 1);
  const float* const end = first_weights + run.count * tile_size;
  float* const first_bias_sums = operands.bias_sums + run.first * kWidth;
  const float* in = operands.in->data();
  float* first_out = operands.out[run.first * kStack].data();
  for (int left = operands.columns; left > 0; --left, in += stride, first_out += stride) {
    float* out = first_out;
    float* bias_sums = first_bias_sums;
    for (const float* weights = first_weights; weights != end; weights += tile_size) {
      multiply_tile<G, kStage, kOutputs, kTileVectors, kStack>(weights, inputs, in, out, to, bias_sums);
      out += kOutputs * kStack * kLanes;
      bias_sums += kOutputs * kWidth;
    }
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
  multiply_tile<G, kStage, kOutputs, kSingleTileVectors, 1>(weights, inputs, in->data(), out->data(), {},
                                                            nullptr);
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
