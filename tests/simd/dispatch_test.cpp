#include "srbridge/simd/dispatch.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

TEST(Dispatch, SetsRunFromPortableToTheDefault) {
  const auto sets = supported_instruction_sets();
  ASSERT_FALSE(sets.empty());
  EXPECT_EQ(sets.front(), InstructionSet::portable);
  EXPECT_TRUE(std::is_sorted(sets.begin(), sets.end()));
  EXPECT_EQ(current_instruction_set(), sets.back());
}

TEST(Dispatch, UsesSupportedSetsAndRefusesOthers) {
  const auto sets = supported_instruction_sets();
  for (const auto set : {InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512}) {
    if (std::find(sets.begin(), sets.end(), set) == sets.end()) {
      EXPECT_THROW(use_instruction_set(set), InputError);
      continue;
    }
    use_instruction_set(set);
    EXPECT_EQ(current_instruction_set(), set);
    const double peak = measure_peak_flops(0);
    EXPECT_TRUE(std::isfinite(peak) && peak > 0);
  }
}

TEST(Dispatch, NamesTheSets) {
  EXPECT_EQ(to_string(InstructionSet::portable), "portable");
  EXPECT_EQ(to_string(InstructionSet::avx2), "avx2");
  EXPECT_EQ(to_string(InstructionSet::avx512), "avx512");
}

#if defined(__x86_64__) || defined(__aarch64__)
TEST(FlushDenormals, LastsAsLongAsItsScope) {
  volatile float smallest = std::numeric_limits<float>::min();
  volatile float half = 1;
  {
    const FlushDenormals outer;
    { const FlushDenormals inner; }
    half = smallest / 2;
  }
  EXPECT_EQ(half, 0);
  half = smallest / 2;
  EXPECT_GT(half, 0);
}
#endif

}  // namespace
}  // namespace srbridge
