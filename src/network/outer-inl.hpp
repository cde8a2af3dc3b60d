// Weight gradients as sums of outer products, in register tiles. Compiled once for each instruction set.
//
// With one path a lane, each weight needs a whole vector of partial sums. That takes no shuffle, but for all
// except small layers the sums overflow the cache. There the deltas are regrouped so that a vector holds four
// paths (a quad) of several outputs; it meets one quad of an activation, repeated by the load.

#if defined(SRBRIDGE_NETWORK_OUTER_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SRBRIDGE_NETWORK_OUTER_INL
#undef SRBRIDGE_NETWORK_OUTER_INL
#else
#define SRBRIDGE_NETWORK_OUTER_INL
#endif

#include <hwy/highway.h>

#include <cstddef>
#include <utility>

#include "network/activation-inl.hpp"
#include "network/routines.hpp"

HWY_BEFORE_NAMESPACE();
namespace srbridge::kernel::HWY_NAMESPACE {

inline constexpr int kOuterVectors = kWidth == kLanes ? 5 : 3;
inline constexpr int kOuterInputs = kWidth == kLanes ? 5 : 4;

// Regroups one row of each of kWidth / 4 units in 4 x 4 fashion, into as many consecutive rows. They hold
// the vector of each quad in turn.
#if HWY_TARGET == HWY_AVX3
HWY_INLINE void regroup(const FloatRow* rows, FloatRow* quads) {
  const hn::Half<hn::DFromV<Vector>> half;
#pragma GCC unroll 2
  for (int side = 0; side < 2; ++side) {
    const int lane = side * kLanes / 2;
    const Vector low = hn::Combine(kTag, hn::Load(half, &rows[kStack][lane]), hn::Load(half, &rows[0][lane]));
    const Vector high =
        hn::Combine(kTag, hn::Load(half, &rows[3 * kStack][lane]), hn::Load(half, &rows[2 * kStack][lane]));
    hn::Store(Vector{_mm512_shuffle_f32x4(low.raw, high.raw, 0x88)}, kTag, quads[2 * side].data());
    hn::Store(Vector{_mm512_shuffle_f32x4(low.raw, high.raw, 0xDD)}, kTag, quads[2 * side + 1].data());
  }
}
#elif HWY_TARGET == HWY_AVX2
HWY_INLINE void regroup(const FloatRow* rows, FloatRow* quads) {
  const hn::Half<hn::DFromV<Vector>> half;
#pragma GCC unroll 4
  for (int lane = 0; lane < kLanes; lane += kQuad) {
    const Vector both =
        hn::Combine(kTag, hn::Load(half, &rows[kStack][lane]), hn::Load(half, &rows[0][lane]));
    hn::Store(both, kTag, quads->data() + 2 * lane);
  }
}
#else
HWY_INLINE void regroup(const FloatRow* rows, FloatRow* quads) { *quads = *rows; }
#endif

// The deltas of one tile of outputs. In a column, vector v of step s is at (v * steps + s) * kWidth.
struct Panel {
  const float* deltas;
  std::ptrdiff_t stride;
};

template <int kSpan>
HWY_INLINE Vector load_repeated(const float* at) {
  if constexpr (kSpan == kWidth) return hn::Load(kTag, at);
  return hn::LoadDup128(kTag, at);
}

template <int kSpan, int kVectors, int kInputs>
HWY_NOINLINE void add_outer_run(Panel panel, const Run& run, const OuterOperands& operands, float* sums) {
  constexpr int kPitch = kStack * kLanes;
  constexpr int kSteps = kPitch / kSpan;
  const std::ptrdiff_t stride = operands.stride * kLanes;
  const int columns = operands.columns;
  const float* first = operands.activations[run.first * kStack].data();
  for (int tile = run.count; tile > 0;
       --tile, first += kInputs * kPitch, sums += kInputs * kVectors * kWidth) {
    Vector sum[kInputs][kVectors];
#pragma GCC unroll 5
    for (int i = 0; i < kInputs; ++i) {
#pragma GCC unroll 5
      for (int v = 0; v < kVectors; ++v) sum[i][v] = hn::Load(kTag, sums + (i * kVectors + v) * kWidth);
    }
    const float* deltas = panel.deltas;
    const float* activations = first;
    const float* const end = first + columns * stride;
    do {
#pragma GCC unroll 2
      for (int step = 0; step < kSteps; ++step, deltas += kWidth, activations += kSpan) {
        Vector delta[kVectors];
#pragma GCC unroll 5
        for (int v = 0; v < kVectors; ++v) delta[v] = hn::Load(kTag, deltas + v * kSteps * kWidth);
#pragma GCC unroll 5
        for (int i = 0; i < kInputs; ++i) {
          const Vector activation = load_repeated<kSpan>(activations + i * kPitch);
#pragma GCC unroll 5
          for (int v = 0; v < kVectors; ++v) sum[i][v] = hn::MulAdd(activation, delta[v], sum[i][v]);
        }
      }
      deltas += panel.stride - kSteps * kWidth;
      activations += stride - kPitch;
    } while (activations != end);
#pragma GCC unroll 5
    for (int i = 0; i < kInputs; ++i) {
#pragma GCC unroll 5
      for (int v = 0; v < kVectors; ++v) hn::Store(sum[i][v], kTag, sums + (i * kVectors + v) * kWidth);
    }
  }
}

template <int kSpan, int kVectors>
HWY_INLINE Panel make_panel(const FloatRow* deltas, const OuterOperands& operands) {
  if constexpr (kSpan == kWidth) return {deltas->data(), operands.stride * kLanes};
  constexpr int kUnits = kWidth / kSpan;
  const std::ptrdiff_t stride = operands.stride;
  FloatRow* quads = operands.scratch;
  for (int left = operands.columns; left > 0; --left, deltas += stride) {
    for (int v = 0; v < kVectors; ++v) {
#pragma GCC unroll 4
      for (int r = 0; r < kStack; ++r, quads += kUnits) regroup(deltas + v * kUnits * kStack + r, quads);
    }
  }
  return {operands.scratch->data(), kVectors * kUnits * kStack * kLanes};
}

// One tile of outputs, from vector `first` on, against all inputs.
template <int kSpan, int kVectors, int... kSizes>
HWY_INLINE void add_panel_runs(const OuterSums& sums, int first, const OuterOperands& operands,
                               std::integer_sequence<int, kSizes...> /*sizes*/) {
  static constexpr void (*kBySize[])(Panel, const Run&, const OuterOperands&,
                                     float*) = {add_outer_run<kSpan, kVectors, kSizes + 1>...};
  float* values = sums.values + std::ptrdiff_t{first} * sums.inputs * kWidth;
  const Panel panel =
      make_panel<kSpan, kVectors>(operands.deltas + first * (kWidth / kSpan) * kStack, operands);
  for (const Run& run : sums.input_tiling) {
    if (run.count > 0) kBySize[run.size - 1](panel, run, operands, values + run.first * kVectors * kWidth);
  }
}

template <int kSpan, int kVectors>
void add_panel(const OuterSums& sums, int first, const OuterOperands& operands) {
  add_panel_runs<kSpan, kVectors>(sums, first, operands, std::make_integer_sequence<int, kOuterInputs>());
}

template <int kSpan, int... kSizes>
HWY_INLINE void add_panels(const OuterSums& sums, const OuterOperands& operands,
                           std::integer_sequence<int, kSizes...> /*sizes*/) {
  static constexpr void (*kBySize[])(const OuterSums&, int,
                                     const OuterOperands&) = {add_panel<kSpan, kSizes + 1>...};
  for (const Run& run : sums.output_tiling) {
    for (int tile = 0; tile < run.count; ++tile)
      kBySize[run.size - 1](sums, run.first + tile * run.size, operands);
  }
}

inline constexpr int kShortSpan = kWidth < kQuad ? kWidth : kQuad;

inline void add_outer(const OuterSums& sums, const OuterOperands& operands) {
  constexpr auto kSizes = std::make_integer_sequence<int, kOuterVectors>();
  if (sums.span == kWidth) return add_panels<kWidth>(sums, operands, kSizes);
  add_panels<kShortSpan>(sums, operands, kSizes);
}

// The totals of kWidth consecutive groups of kSpan numbers, which it clears.
template <int kSpan>
HWY_INLINE Vector take_totals(float* sums) {
#if HWY_TARGET != HWY_SCALAR
  if constexpr (kSpan > 1) {
    const Vector low = take_totals<kSpan / 2>(sums);
    const Vector high = take_totals<kSpan / 2>(sums + kSpan / 2 * kWidth);
    return hn::Add(hn::ConcatEven(kTag, high, low), hn::ConcatOdd(kTag, high, low));
  }
#endif
  const Vector totals = hn::Load(kTag, sums);
  hn::Store(all(0), kTag, sums);
  return totals;
}

template <int kSpan>
HWY_INLINE void fold_spans(float* sums, std::size_t count, double* totals) {
  for (std::size_t i = 0; i < count; i += kWidth) {
    alignas(64) float folded[kWidth];
    hn::Store(take_totals<kSpan>(sums + i * kSpan), kTag, folded);
    for (int lane = 0; lane < kWidth; ++lane) totals[i + lane] += folded[lane];
  }
}

inline void fold(float* sums, int span, std::size_t count, double* totals) {
  if (span == kWidth) return fold_spans<kWidth>(sums, count, totals);
  fold_spans<kShortSpan>(sums, count, totals);
}

}  // namespace srbridge::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
