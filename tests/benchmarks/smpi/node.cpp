#include "node.hpp"

#include <mpi.h>

#include <cmath>
#include <random>
#include <simgrid/s4u/Actor.hpp>
#include <simgrid/s4u/Host.hpp>

#include "srbridge/parallel/threads.hpp"

namespace srbridge {
namespace {

namespace actor = simgrid::s4u::this_actor;

thread_local smpi::CostModel cost_model;
thread_local smpi::Usage used;

// Log-normal with mean 1.
double noise_factor(double noise) {
  thread_local std::mt19937_64 generator(actor::get_pid());
  return std::exp(noise * std::normal_distribution<>()(generator) - noise * noise / 2);
}

}  // namespace

void smpi::set_cost_model(const CostModel& cost) { cost_model = cost; }

smpi::Usage smpi::usage() { return used; }

int thread_count() { return 1; }

void parallel_for(Range indices, const std::function<void(int thread, std::int64_t index)>& work) {
  for (std::int64_t index = indices.begin; index < indices.end; ++index) work(0, index);
  const double seconds = cost_model.block_seconds * static_cast<double>(indices.size());
  if (seconds <= 0) return;
  used.compute_seconds += seconds;
  actor::execute(seconds * noise_factor(cost_model.noise) * actor::get_host()->get_speed());
}

}  // namespace srbridge

// Counts through MPI's profiling interface.
int MPI_Allreduce(const void* from, void* into, int count, MPI_Datatype type, MPI_Op operation,
                  MPI_Comm comm) {
  int item_bytes = 0;
  MPI_Type_size(type, &item_bytes);
  ++srbridge::used.allreduces;
  srbridge::used.allreduce_bytes += std::int64_t{count} * item_bytes;
  return PMPI_Allreduce(from, into, count, type, operation, comm);
}
