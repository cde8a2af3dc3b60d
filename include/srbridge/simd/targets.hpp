#pragma once

// Chooses the Highway targets that are compiled: AVX-512, AVX2 and one portable baseline. Include it before
// any Highway header. HWY_DYNAMIC_DISPATCH then obeys use_instruction_set. The pattern for src/a/b.cpp:
//
//     #include "srbridge/simd/targets.hpp"
//
//     #undef HWY_TARGET_INCLUDE
//     #define HWY_TARGET_INCLUDE "a/b.cpp"
//     #include <hwy/foreach_target.h>
//     #include <hwy/highway.h>
//
//     HWY_BEFORE_NAMESPACE();
//     namespace srbridge::HWY_NAMESPACE {
//     namespace hn = hwy::HWY_NAMESPACE;
//     void twice(FloatRow& row) {
//       const hn::CappedTag<float, kLanes> d;
//       for (std::size_t i = 0; i < kLanes; i += hn::Lanes(d)) {
//         hn::Store(hn::Mul(hn::Load(d, &row[i]), hn::Set(d, 2)), d, &row[i]);
//       }
//     }
//     }  // namespace srbridge::HWY_NAMESPACE
//     HWY_AFTER_NAMESPACE();
//
//     #if HWY_ONCE
//     namespace srbridge {
//     HWY_EXPORT(twice);
//     void double_row(FloatRow& row) { HWY_DYNAMIC_DISPATCH(twice)(row); }
//     }  // namespace srbridge
//     #endif
//
// Every target has vectors of a fixed size, so they may be kept in arrays and structs. The baseline may be
// HWY_SCALAR, which has one lane, no shuffles, and a MulAdd that rounds twice.

#ifdef HIGHWAY_HWY_DETECT_TARGETS_H_
#error "Include srbridge/simd/targets.hpp before any Highway header"
#endif

#if defined(__x86_64__)
// The baseline is pinned so that all three targets exist whatever -march says.
#define HWY_BASELINE_TARGETS HWY_BASELINE_SCALAR
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_EMU128 | HWY_SCALAR))
#else
#define HWY_COMPILE_ONLY_STATIC
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#endif
