// Activations and their derivatives on vectors. Compiled once for each instruction set.

#if defined(SRBRIDGE_NETWORK_ACTIVATION_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SRBRIDGE_NETWORK_ACTIVATION_INL
#undef SRBRIDGE_NETWORK_ACTIVATION_INL
#else
#define SRBRIDGE_NETWORK_ACTIVATION_INL
#endif

#include <hwy/highway.h>

#include <numbers>

#include "network/routines.hpp"

HWY_BEFORE_NAMESPACE();
namespace srbridge::kernel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::CappedTag<float, kLanes> kTag;
inline constexpr int kWidth = hn::MaxLanes(kTag);
using Vector = hn::Vec<hn::CappedTag<float, kLanes>>;

HWY_INLINE Vector all(float value) { return hn::Set(kTag, value); }

// Both pass a NaN in `x` on, as the x86 instructions do with their second operand.
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
HWY_INLINE Vector at_least(Vector x, float bound) { return hn::Max(all(bound), x); }
HWY_INLINE Vector at_most(Vector x, float bound) { return hn::Min(all(bound), x); }
#else
HWY_INLINE Vector at_least(Vector x, float bound) { return hn::IfThenElse(hn::Lt(x, all(bound)), all(bound), x); }
HWY_INLINE Vector at_most(Vector x, float bound) { return hn::IfThenElse(hn::Gt(x, all(bound)), all(bound), x); }
#endif

HWY_INLINE Vector quartic(Vector x, const float (&coefficients)[5], float scale) {
  Vector sum = all(coefficients[0] * scale);
#pragma GCC unroll 4
  for (int i = 1; i < 5; ++i) sum = hn::MulAdd(sum, x, all(coefficients[i] * scale));
  return sum;
}

// scale * 2^z with a relative error of 2.6e-6, from a minimax quartic on the fractional part.
#if HWY_TARGET == HWY_AVX3
HWY_INLINE Vector fractional_power(Vector z, float scale) {
  constexpr float kPower[] = {0.0135341676F, 0.0520114612F, 0.241442757F, 0.693003835F, 1.00000259F};
  return quartic(Vector{_mm512_reduce_ps(z.raw, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)}, kPower, scale);
}
HWY_INLINE Vector power_of_two(Vector z) { return Vector{_mm512_scalef_ps(fractional_power(z, 1).raw, z.raw)}; }
// Leaves z as it is from `limit` up.
HWY_INLINE Vector power_of_two_below(Vector z, float limit, float scale) {
  return Vector{_mm512_mask_scalef_ps(z.raw, hn::Lt(z, all(limit)).raw, fractional_power(z, scale).raw, z.raw)};
}
#else
inline constexpr float kLargestExponent = 80;
HWY_INLINE Vector bounded_power(Vector z, float scale) {
  constexpr float kPower[] = {0.0095701017F, 0.0559178603F, 0.240247448F, 0.693121815F, 0.999999261F};
  // Adding this rounds z, and leaves the biased exponent of 2^round(z) in the lowest bits.
  const Vector magic = all(0x1.8p23F + 127);
  const Vector shifted = hn::Add(z, magic);
  const hn::RebindToUnsigned<hn::DFromV<Vector>> bits;
  const Vector whole = hn::BitCast(kTag, hn::ShiftLeft<23>(hn::BitCast(bits, shifted)));
  return hn::Mul(whole, quartic(hn::Sub(z, hn::Sub(shifted, magic)), kPower, scale));
}
HWY_INLINE Vector power_of_two(Vector z) {
  return bounded_power(at_most(at_least(z, -kLargestExponent), kLargestExponent), 1);
}
HWY_INLINE Vector power_of_two_below(Vector z, float limit, float scale) {
  return hn::IfThenElse(hn::Lt(z, all(limit)), bounded_power(at_least(z, -kLargestExponent), scale), z);
}
#endif

// 1 / (1 + 2^z)
HWY_INLINE Vector logistic(Vector z) { return hn::Div(all(1), hn::Add(all(1), power_of_two(z))); }

// A unit's value, and a second number for the activations that set kHasTwin. A tangent's twin is its value
// before the activation.
struct Unit {
  Vector value, twin;
};

// An activation G, in the units kUnits, gives
//     apply(z);   times_slope(unit, v) = G' v / slope_scale;   bend(unit, tangent) = G'' dz / slope_scale.

inline constexpr double kLog2E = std::numbers::log2e;
inline constexpr double kLn2 = std::numbers::ln2;

// With c = log2(e), z = c (x + 1) and g = c (elu(x) + 1): g = z from c up, and (c / e) 2^z below.
struct Elu {
  static constexpr Units kUnits{kLog2E, kLog2E, kLog2E, kLog2E, kLn2};
  static constexpr bool kHasTwin = false;
  static constexpr float kKnee = kLog2E;

  static HWY_INLINE Unit apply(Vector z) { return {power_of_two_below(z, kKnee, kLog2E / std::numbers::e), z}; }
  static HWY_INLINE Vector times_slope(Unit unit, Vector v) { return hn::Mul(hn::Min(all(kKnee), unit.value), v); }
  static HWY_INLINE Vector bend(Unit unit, Unit tangent) {
    return hn::IfThenElseZero(hn::Lt(unit.value, all(kKnee)), tangent.value);
  }
};

struct Relu {
  static constexpr Units kUnits{};
  static constexpr bool kHasTwin = false;

  static HWY_INLINE Unit apply(Vector z) { return {at_least(z, 0), z}; }
  static HWY_INLINE Vector times_slope(Unit unit, Vector v) {
    return hn::IfThenElseZero(hn::Gt(unit.value, all(0)), v);
  }
  static HWY_INLINE Vector bend(Unit /*unit*/, Unit /*tangent*/) { return all(0); }
};

// With z = -c x, the twin s = logistic(z) is the sigmoid of x, and g = z s = -c silu(x).
struct Silu {
  static constexpr Units kUnits{-kLog2E, 0, -kLog2E, 0, 1};
  static constexpr bool kHasTwin = true;

  static HWY_INLINE Unit apply(Vector z) {
    const Vector s = logistic(z);
    return {hn::Mul(z, s), s};
  }
  // silu' = s + h (1 - s)
  static HWY_INLINE Vector times_slope(Unit unit, Vector v) {
    const Vector h = hn::Mul(unit.value, all(-kLn2));
    return hn::Mul(hn::MulAdd(h, hn::Sub(all(1), unit.twin), unit.twin), v);
  }
  // silu'' = (1 - s) (2 s + h (1 - 2 s))
  static HWY_INLINE Vector bend(Unit unit, Unit tangent) {
    const Vector h = hn::Mul(unit.value, all(-kLn2));
    const Vector twice = hn::Add(unit.twin, unit.twin);
    const Vector scaled_rest = hn::Mul(hn::Sub(unit.twin, all(1)), all(kLn2));
    return hn::Mul(hn::Mul(scaled_rest, hn::MulAdd(h, hn::Sub(all(1), twice), twice)), tangent.twin);
  }
};

// With z = 2 c x, g = logistic(z) = (1 - tanh(x)) / 2, and G' = -ln(2) g (1 - g).
struct Tanh {
  static constexpr Units kUnits{2 * kLog2E, 0, -0.5, 0.5, -kLn2};
  static constexpr bool kHasTwin = false;

  static HWY_INLINE Unit apply(Vector z) { return {logistic(z), z}; }
  static HWY_INLINE Vector times_slope(Unit unit, Vector v) {
    return hn::Mul(hn::NegMulAdd(unit.value, unit.value, unit.value), v);
  }
  static HWY_INLINE Vector bend(Unit unit, Unit tangent) {
    return hn::Mul(hn::NegMulAdd(all(2), unit.value, all(1)), tangent.value);
  }
};

}  // namespace srbridge::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
