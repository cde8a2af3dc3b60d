#pragma once

#include <cstdint>

// A simulated node. Its parallel_for does the work on one thread, and charges a fixed time for it, so that
// the speed of the host has no say. Each rank is a thread of the simulator, and these apply to the calling
// one.

namespace srbridge::smpi {

struct CostModel {
  double block_seconds = 0;  // For each index of a parallel_for.
  double noise = 0;          // The standard deviation of the logarithm of a whole parallel_for's time.
};

void set_cost_model(const CostModel& cost);

// Totals since the rank began.
struct Usage {
  double compute_seconds = 0;  // Without the noise.
  std::int64_t allreduces = 0;
  std::int64_t allreduce_bytes = 0;
};
Usage usage();

}  // namespace srbridge::smpi
