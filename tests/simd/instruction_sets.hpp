#pragma once

#include <gtest/gtest.h>

#include <string>

#include "srbridge/simd/dispatch.hpp"

namespace srbridge {

// A fixture whose tests run once on each instruction set of this processor.
class OnEachInstructionSet : public testing::TestWithParam<InstructionSet> {
 public:
  static auto sets() { return testing::ValuesIn(supported_instruction_sets()); }
  static std::string name(const testing::TestParamInfo<InstructionSet>& info) {
    return to_string(info.param);
  }

 protected:
  void SetUp() override { use_instruction_set(GetParam()); }
  void TearDown() override { use_instruction_set(supported_instruction_sets().back()); }
};

}  // namespace srbridge
