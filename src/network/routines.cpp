#include "network/routines.hpp"

#include <cstddef>
#include <type_traits>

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

// Calls `visit` with each record of a chunk, and its row of one unit. The first argument is false for
// padding.
template <class Visit>
HWY_INLINE void for_each_record(const Chunk& chunk, FloatRow* columns, Visit visit) {
  const FloatRow* record = chunk.records;
  int left = chunk.count;
  for (; left >= kStack; left -= kStack, columns += chunk.stride) {
#pragma GCC unroll 4
    for (int r = 0; r < kStack; ++r, record += chunk.record_rows)
      visit(std::true_type(), record, columns + r);
  }
  for (int r = 0; left > 0 && r < kStack; ++r) {
    if (r < left) visit(std::true_type(), record + r * chunk.record_rows, columns + r);
    if (r >= left) visit(std::false_type(), nullptr, columns + r);
  }
}

// Here and in `seed` the chunk is copied, or each store of a vector would force its fields to be read again.
void gather(const Chunk& given, FloatRow* columns) {
  const Chunk chunk = given;
  const int first_tangent = chunk.record_rows - chunk.tangents * chunk.inputs;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const auto counted = hn::Ne(load_factor(chunk, lane), all(0));
    for (int plane = 0; plane <= chunk.tangents; ++plane) {
      for (int i = 0; i < chunk.inputs; ++i) {
        const int row = (plane == 0 ? 0 : first_tangent + (plane - 1) * chunk.inputs) + i;
        for_each_record(chunk, columns + plane * chunk.columns * chunk.stride + i * kStack,
                        [&](auto real, const FloatRow* record, FloatRow* to) HWY_ATTR {
                          const Vector value = real ? hn::Load(kTag, &record[row][lane]) : all(0);
                          hn::Store(hn::IfThenElseZero(counted, value), kTag, &(*to)[lane]);
                        });
      }
    }
  }
}

// Returns the sum of the derivatives in the loss. The tangents of padding are zero, so their deltas do no
// harm.
HWY_INLINE Vector seed_tangents(const Chunk& chunk, FloatRow* outputs, int lane, Vector factor) {
  Vector derivatives = all(0);
  FloatRow* column = outputs + chunk.columns * chunk.stride;
  for (int t = 0; t < chunk.tangents; ++t) {
    for (int c = 0; c < chunk.columns; ++c, column += chunk.stride) {
      for (int row = 0; row < chunk.outputs * kStack; ++row) {
        const bool own = row / kStack == t;
        if (own) derivatives = hn::Add(derivatives, hn::Load(kTag, &column[row][lane]));
        hn::Store(own ? factor : all(0), kTag, &column[row][lane]);
      }
    }
  }
  return derivatives;
}

void seed(const Chunk& given, FloatRow* outputs, float* bias_sums, FloatRow& loss) {
  const Chunk chunk = given;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector factor = load_factor(chunk, lane);
    const auto counted = hn::Ne(factor, all(0));
    const auto coefficient = [&](const FloatRow& row) HWY_ATTR {
      return hn::IfThenElseZero(counted, hn::Mul(factor, hn::Load(kTag, &row[lane])));
    };
    Vector sum = hn::Mul(hn::Add(factor, factor), seed_tangents(chunk, outputs, lane, factor));
    for (int a = 0; a < chunk.outputs; ++a) {
      Vector terms = all(0);
      Vector deltas = all(0);
      for_each_record(
          chunk, outputs + a * kStack, [&](auto real, const FloatRow* record, FloatRow* output) HWY_ATTR {
            Vector delta = all(0);
            if constexpr (real) {
              const Vector value = hn::Load(kTag, &(*output)[lane]);
              const Vector linear = delta = coefficient(record[chunk.inputs + a]);
              if (chunk.quadratic)
                delta = hn::MulAdd(coefficient(record[chunk.inputs + chunk.outputs + a]), value, linear);
              terms = hn::MulAdd(hn::Add(delta, linear), value, terms);
              deltas = hn::Add(deltas, delta);
            }
            hn::Store(delta, kTag, &(*output)[lane]);
          });
      add_to(bias_sums + a * kWidth, deltas);
      sum = hn::Add(sum, terms);
    }
    add_to(&loss[lane], sum);
  }
}

template <class G>
Routines routines_with() {
  return {.lanes = kWidth,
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
