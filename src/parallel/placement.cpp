#include "srbridge/parallel/placement.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cstdlib>

namespace srbridge {
namespace {

constexpr int kMaskSets = 8;
constexpr int kMaxCpus = kMaskSets * CPU_SETSIZE;

// Zero if the variable is unset or does not begin with a sensible count. OMP_NUM_THREADS may be a list.
int count_from_environment(const char* name) {
  const char* text = std::getenv(name);
  const long count = text == nullptr ? 0 : std::strtol(text, nullptr, 10);
  return count > 0 && count <= kMaxCpus ? static_cast<int>(count) : 0;
}

}  // namespace

std::vector<int> affinity_mask() {
  std::vector<int> mask(kMaxCpus, 0);
  std::array<cpu_set_t, kMaskSets> sets{};
  if (sched_getaffinity(0, sizeof sets, sets.data()) == 0) {
    for (int cpu = 0; cpu < kMaxCpus; ++cpu) mask[cpu] = CPU_ISSET_S(cpu, sizeof sets, sets.data()) ? 1 : 0;
  } else {
    std::fill_n(mask.begin(), std::min(omp_get_num_procs(), kMaxCpus), 1);
  }
  // With OMP_PROC_BIND the runtime has already pinned this thread to the first of its places.
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> cpus(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cpus.data());
    for (const int cpu : cpus) {
      if (cpu < kMaxCpus) mask[cpu] = 1;
    }
  }
  return mask;
}

double cpu_share(std::span<const int> mask, std::span<const int> ranks_on_cpu) {
  double share = 1e-9;  // So that six thirds count as two.
  for (std::size_t cpu = 0; cpu < mask.size(); ++cpu) {
    if (mask[cpu] != 0) share += 1.0 / ranks_on_cpu[cpu];
  }
  return share;
}

int choose_thread_count(double share) {
  for (const char* name : {"OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"}) {
    if (const int count = count_from_environment(name); count > 0) return count;
  }
  return std::max(1, static_cast<int>(share));
}

}  // namespace srbridge
