#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace srbridge {

// Ordered, so that the best set common to several machines is the minimum.
enum class InstructionSet { portable, avx2, avx512 };

// Those that this processor runs, worst first.
std::vector<InstructionSet> supported_instruction_sets();

// Makes every kernel built from now on use `set`. Throws InputError if this processor lacks it.
void use_instruction_set(InstructionSet set);
InstructionSet current_instruction_set();

std::string to_string(InstructionSet set);

// Flushes denormals to zero on this thread while it lives.
class FlushDenormals {
 public:
  FlushDenormals();
  ~FlushDenormals();
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  unsigned long saved_;
};

// The float32 multiply-add peak of the calling thread with the current set, in flop a second.
double measure_peak_flops(double seconds);

}  // namespace srbridge
