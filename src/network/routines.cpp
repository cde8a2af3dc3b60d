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
    FloatRow* column = columns;
    for (int plane = 0; plane <= chunk.tangents; ++plane) {
      const FloatRow* rows = chunk.records + (plane == 0 ? 0 : first_tangent + (plane - 1) * chunk.inputs);
      for (int r = 0; r < chunk.count; ++r, rows += chunk.record_rows, column += chunk.stride) {
        for (int i = 0; i < chunk.inputs; ++i) {
          hn::Store(hn::IfThenElseZero(counted, hn::Load(kTag, &rows[i][lane])), kTag, &column[i][lane]);
        }
      }
      for (int r = chunk.count; r < chunk.padded; ++r, column += chunk.stride) {
        for (int i = 0; i < chunk.inputs; ++i) hn::Store(all(0), kTag, &column[i][lane]);
      }
    }
  }
}

void seed(const Chunk& given, FloatRow* outputs, FloatRow& loss) {
  const Chunk chunk = given;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector factor = load_factor(chunk, lane);
    const auto counted = hn::Ne(factor, all(0));
    Vector sum = all(0);
    FloatRow* column = outputs;
    const FloatRow* rows = chunk.records + chunk.inputs;
    for (int r = 0; r < chunk.count; ++r, rows += chunk.record_rows, column += chunk.stride) {
      Vector term = all(0);
      for (int a = 0; a < chunk.outputs; ++a) {
        const Vector output = hn::Load(kTag, &column[a][lane]);
        const Vector linear = hn::IfThenElseZero(counted, hn::Mul(factor, hn::Load(kTag, &rows[a][lane])));
        Vector delta = linear;
        if (chunk.quadratic) {
          const Vector quadratic = hn::Mul(factor, hn::Load(kTag, &rows[chunk.outputs + a][lane]));
          delta = hn::MulAdd(hn::IfThenElseZero(counted, quadratic), output, linear);
        }
        term = hn::MulAdd(hn::Add(delta, linear), output, term);
        hn::Store(delta, kTag, &column[a][lane]);
      }
      sum = hn::Add(sum, term);
    }
    for (int r = chunk.count; r < chunk.padded; ++r, column += chunk.stride) {
      for (int a = 0; a < chunk.outputs; ++a) hn::Store(all(0), kTag, &column[a][lane]);
    }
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
    hn::Store(hn::Add(hn::Load(kTag, &loss[lane]), sum), kTag, &loss[lane]);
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
          .multiply_one = multiply_one<G>,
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
