#include <algorithm>
#include <chrono>
#include <cstdint>

#include "srbridge/simd/dispatch.hpp"
#include "srbridge/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/peak.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace srbridge::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Runs independent chains x <- x * slope + offset, and returns the flop done.
double multiply_add_chains(int rounds) {
  // More than latency times ports (at most 5 x 2 on x86), yet within 16 registers.
  constexpr int kChains = 12;
  const hn::ScalableTag<float> d;
  // Volatile, so that the compiler can neither fold the chains nor drop them.
  volatile float opaque = 0.5F;
  const auto slope = hn::Set(d, opaque);
  const auto offset = hn::Set(d, opaque);
  hn::Vec<decltype(d)> chains[kChains];
#pragma GCC unroll 12
  for (auto& chain : chains) chain = hn::Set(d, opaque);
  for (int round = 0; round < rounds; round += 2) {
#pragma GCC unroll 24
    for (int i = 0; i < 2 * kChains; ++i)
      chains[i % kChains] = hn::MulAdd(chains[i % kChains], slope, offset);
  }
#pragma GCC unroll 12
  for (const auto& chain : chains) opaque = hn::GetLane(chain);
  return 2.0 * kChains * rounds * static_cast<double>(hn::Lanes(d));
}

}  // namespace srbridge::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace srbridge {

HWY_EXPORT(multiply_add_chains);

double measure_peak_flops(double seconds) {
  using Clock = std::chrono::steady_clock;
  // A trial lasts about 0.2 ms, so that the best one has the core to itself.
  constexpr int kRounds = 1 << 16;
  const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
  double best = 0;
  do {
    const auto start = Clock::now();
    const double flop = HWY_DYNAMIC_DISPATCH(multiply_add_chains)(kRounds);
    best = std::max(best, flop / std::chrono::duration<double>(Clock::now() - start).count());
  } while (Clock::now() < deadline);
  return best;
}

}  // namespace srbridge
#endif
