#pragma once

#include <span>
#include <vector>

namespace srbridge {

// One entry for each CPU of the node: 1 where some thread of this process may run, else 0.
std::vector<int> affinity_mask();

// How many CPUs a rank has to itself, when CPU i is divided evenly among the ranks_on_cpu[i] that may use it.
double cpu_share(std::span<const int> mask, std::span<const int> ranks_on_cpu);

// OMP_NUM_THREADS, else SLURM_CPUS_PER_TASK, else the whole CPUs in `share`; at least one.
int choose_thread_count(double share);

}  // namespace srbridge
