#include "srbridge/simd/dispatch.hpp"

#include "srbridge/simd/targets.hpp"

#include <fmt/format.h>
#include <hwy/targets.h>

#include <atomic>
#include <cstdint>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

std::int64_t highway_target(InstructionSet set) {
  if (set == InstructionSet::avx512) return HWY_AVX3;
  return set == InstructionSet::avx2 ? HWY_AVX2 : HWY_STATIC_TARGET;
}

// Asked only once, because hwy::SupportedTargets also resets Highway's choice.
std::int64_t runnable_targets() {
  static const std::int64_t targets = (hwy::SupportedTargets() & HWY_TARGETS) | HWY_STATIC_TARGET;
  return targets;
}

std::atomic<InstructionSet>& chosen_set() {
  static std::atomic<InstructionSet> set = supported_instruction_sets().back();
  return set;
}

#if defined(__x86_64__)
constexpr unsigned long kFlushBits = 0x8040;  // MXCSR: flush-to-zero and denormals-are-zero
unsigned long float_control() { return _mm_getcsr(); }
void set_float_control(unsigned long bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
constexpr unsigned long kFlushBits = 1UL << 24;  // FPCR.FZ
unsigned long float_control() {
  unsigned long bits = 0;
  asm volatile("mrs %0, fpcr" : "=r"(bits));
  return bits;
}
void set_float_control(unsigned long bits) { asm volatile("msr fpcr, %0" : : "r"(bits)); }
#else
constexpr unsigned long kFlushBits = 0;
unsigned long float_control() { return 0; }
void set_float_control(unsigned long /*bits*/) {}
#endif

}  // namespace

std::vector<InstructionSet> supported_instruction_sets() {
  std::vector<InstructionSet> sets;
  for (const auto set : {InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512}) {
    if ((runnable_targets() & highway_target(set)) != 0) sets.push_back(set);
  }
  return sets;
}

void use_instruction_set(InstructionSet set) {
  if ((runnable_targets() & highway_target(set)) == 0) {
    throw InputError(fmt::format("this processor cannot run the instruction set {}; the best it has is {}",
                                 to_string(set), to_string(supported_instruction_sets().back())));
  }
  chosen_set() = set;
  hwy::GetChosenTarget().Update(highway_target(set));
}

InstructionSet current_instruction_set() { return chosen_set(); }

std::string to_string(InstructionSet set) {
  if (set == InstructionSet::avx512) return "avx512";
  return set == InstructionSet::avx2 ? "avx2" : "portable";
}

FlushDenormals::FlushDenormals() : saved_(float_control()) { set_float_control(saved_ | kFlushBits); }

FlushDenormals::~FlushDenormals() { set_float_control(saved_); }

}  // namespace srbridge
