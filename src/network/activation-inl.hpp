// Activations and their derivatives on vectors. Compiled once for each instruction set.

#if defined(SRBRIDGE_NETWORK_ACTIVATION_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SRBRIDGE_NETWORK_ACTIVATION_INL
#undef SRBRIDGE_NETWORK_ACTIVATION_INL
#else
#define SRBRIDGE_NETWORK_ACTIVATION_INL
#endif

#include <hwy/highway.h>

#include <cstddef>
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
HWY_INLINE Vector at_least(Vector x, float bound) {
  return hn::IfThenElse(hn::Lt(x, all(bound)), all(bound), x);
}
HWY_INLINE Vector at_most(Vector x, float bound) {
  return hn::IfThenElse(hn::Gt(x, all(bound)), all(bound), x);
}
#endif

// Horner's rule, highest power first.
template <std::size_t kTerms>
HWY_INLINE Vector polynomial(Vector x, const float (&coefficients)[kTerms], float scale) {
  Vector sum = all(coefficients[0] * scale);
#pragma GCC unroll 5
  for (std::size_t i = 1; i < kTerms; ++i) sum = hn::MulAdd(sum, x, all(coefficients[i] * scale));
  return sum;
}

// Powers of two come from minimax polynomials on the fractional part, with relative errors of 2.6e-6
// and 7.5e-8. `power_of_two` has the quintic. `power_of_two_below` has the quartic: it gives scale * 2^z
// below a limit, and z from there up.
#if HWY_TARGET == HWY_AVX3
inline constexpr float kQuartic[] = {0.0135341676F, 0.0520114612F, 0.241442757F, 0.693003835F, 1.00000259F};
inline constexpr float kQuintic[] = {0.00187757665F, 0.00898934016F, 0.055826318F,
                                     0.240153617F,   0.693153073F,   0.999999925F};

HWY_INLINE Vector fraction(Vector z) {
  return Vector{_mm512_reduce_ps(z.raw, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)};
}
HWY_INLINE Vector power_of_two(Vector z) {
  return Vector{_mm512_scalef_ps(polynomial(fraction(z), kQuintic, 1).raw, z.raw)};
}
HWY_INLINE Vector power_of_two_below(Vector z, float limit, float scale) {
  const Vector mantissa = polynomial(fraction(z), kQuartic, scale);
  return Vector{_mm512_mask_scalef_ps(z.raw, hn::Lt(z, all(limit)).raw, mantissa.raw, z.raw)};
}
#else
inline constexpr float kQuartic[] = {0.0095701017F, 0.0559178603F, 0.240247448F, 0.693121815F, 0.999999261F};
inline constexpr float kQuintic[] = {0.00132764718F, 0.00967554133F, 0.0555071327F,
                                     0.240221197F,   0.693146967F,   1.00000007F};
inline constexpr float kLargestExponent = 100;

template <std::size_t kTerms>
HWY_INLINE Vector bounded_power(Vector z, const float (&coefficients)[kTerms], float scale) {
  // Adding this rounds z, and leaves the biased exponent of 2^round(z) in the lowest bits.
  const Vector magic = all(0x1.8p23F + 127);
  const Vector shifted = hn::Add(z, magic);
  const hn::RebindToUnsigned<hn::DFromV<Vector>> bits;
  const Vector whole = hn::BitCast(kTag, hn::ShiftLeft<23>(hn::BitCast(bits, shifted)));
  return hn::Mul(whole, polynomial(hn::Sub(z, hn::Sub(shifted, magic)), coefficients, scale));
}
HWY_INLINE Vector power_of_two(Vector z) {
  return bounded_power(at_most(at_least(z, -kLargestExponent), kLargestExponent), kQuintic, 1);
}
HWY_INLINE Vector power_of_two_below(Vector z, float limit, float scale) {
  const Vector power = bounded_power(at_least(z, -kLargestExponent), kQuartic, scale);
  return hn::IfThenElse(hn::Lt(z, all(limit)), power, z);
}
#endif

// 1 / (1 + 2^z)
HWY_INLINE Vector logistic(Vector z) { return hn::Div(all(1), hn::Add(all(1), power_of_two(z))); }

HWY_INLINE void add_to(float* sum, Vector term) { hn::Store(hn::Add(hn::Load(kTag, sum), term), kTag, sum); }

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

  static HWY_INLINE Unit apply(Vector z) {
    return {power_of_two_below(z, kKnee, kLog2E / std::numbers::e), z};
  }
  static HWY_INLINE Vector times_slope(Unit unit, Vector v) {
    return hn::Mul(hn::Min(all(kKnee), unit.value), v);
  }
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
