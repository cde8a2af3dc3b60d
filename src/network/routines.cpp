#include "network/routines.hpp"

#include <cstddef>

#include "srbridge/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "network/routines.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "network/activation-inl.hpp"
#include "network/outer-inl.hpp"
#include "network/product-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace srbridge::kernel::HWY_NAMESPACE {
namespace {

HWY_INLINE Vector load_factor(const Chunk& chunk, int lane) {
  return chunk.factor == nullptr ? all(1) : hn::Load(kTag, &(*chunk.factor)[lane]);
}

// Here and in `seed` the chunk is copied, or each store of a vector would force its fields to be read again.
void gather(const Chunk& given, FloatRow* columns) {
  const Chunk chunk = given;
  const int first_tangent = chunk.record_rows - chunk.tangents * chunk.inputs;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const auto counted = hn::Ne(load_factor(chunk, lane), all(0));
    for (int plane = 0; plane <= chunk.tangents; ++plane) {
      for (int i = 0; i < chunk.inputs; ++i) {
        const float* from =
            &chunk.records[(plane == 0 ? 0 : first_tangent + (plane - 1) * chunk.inputs) + i][lane];
        float* to = &columns[plane * chunk.padded * chunk.stride + i][lane];
#pragma GCC unroll 4
        for (int r = 0; r < chunk.count;
             ++r, from += chunk.record_rows * kLanes, to += chunk.stride * kLanes) {
          hn::Store(hn::IfThenElseZero(counted, hn::Load(kTag, from)), kTag, to);
        }
        for (int r = chunk.count; r < chunk.padded; ++r, to += chunk.stride * kLanes)
          hn::Store(all(0), kTag, to);
      }
    }
  }
}

void seed(const Chunk& given, FloatRow* outputs, float* bias_sums, FloatRow& loss) {
  const Chunk chunk = given;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector factor = load_factor(chunk, lane);
    const auto counted = hn::Ne(factor, all(0));
    Vector sum = all(0);
    for (int a = 0; a < chunk.outputs; ++a) {
      Vector terms = all(0);
      Vector deltas = all(0);
      float* output = &outputs[a][lane];
      const FloatRow* rows = chunk.records + chunk.inputs + a;
      for (int r = 0; r < chunk.count; ++r, rows += chunk.record_rows, output += chunk.stride * kLanes) {
        const Vector value = hn::Load(kTag, output);
        const Vector linear = hn::IfThenElseZero(counted, hn::Mul(factor, hn::Load(kTag, &rows[0][lane])));
        Vector delta = linear;
        if (chunk.quadratic) {
          const Vector quadratic = hn::Mul(factor, hn::Load(kTag, &rows[chunk.outputs][lane]));
          delta = hn::MulAdd(hn::IfThenElseZero(counted, quadratic), value, linear);
        }
        terms = hn::MulAdd(hn::Add(delta, linear), value, terms);
        deltas = hn::Add(deltas, delta);
        hn::Store(delta, kTag, output);
      }
      for (int r = chunk.count; r < chunk.padded; ++r, output += chunk.stride * kLanes) {
        hn::Store(all(0), kTag, output);
      }
      add_to(bias_sums + a * kWidth, deltas);
      sum = hn::Add(sum, terms);
    }
    FloatRow* column = outputs + chunk.padded * chunk.stride;
    // The tangents of padding are zero, so their deltas do no harm.
    for (int t = 0; t < chunk.tangents; ++t) {
      Vector derivatives = all(0);
      for (int r = 0; r < chunk.padded; ++r, column += chunk.stride) {
        derivatives = hn::Add(derivatives, hn::Load(kTag, &column[t][lane]));
        for (int a = 0; a < chunk.outputs; ++a) hn::Store(all(0), kTag, &column[a][lane]);
        hn::Store(factor, kTag, &column[t][lane]);
      }
      sum = hn::MulAdd(hn::Add(factor, factor), derivatives, sum);
    }
    add_to(&loss[lane], sum);
  }
}

template <class G>
Routines routines_with() {
  return {.lanes = kWidth,
          .tile_columns = kTileColumns,
          .tile_outputs = kTileOutputs,
          .single_tile_outputs = kSingleTileOutputs,
          .outer_vectors = kOuterVectors,
          .outer_inputs = kOuterInputs,
          .units = G::kUnits,
          .has_twins = G::kHasTwin,
          .multiply = multiply<G>,
          .single_tile = single_tile<G>,
          .add_outer = add_outer,
          .fold = fold,
          .gather = gather,
          .seed = seed};
}

Routines target_routines(Activation activation) {
  if (activation == Activation::relu) return routines_with<Relu>();
  if (activation == Activation::silu) return routines_with<Silu>();
  return activation == Activation::tanh ? routines_with<Tanh>() : routines_with<Elu>();
}

}  // namespace
}  // namespace srbridge::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace srbridge::kernel {

HWY_EXPORT(target_routines);

Routines routines_for(Activation activation) { return HWY_DYNAMIC_DISPATCH(target_routines)(activation); }

}  // namespace srbridge::kernel
#endif
