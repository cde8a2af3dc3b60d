#include "srbridge/parallel/phases.hpp"

#include <mpi.h>

#include <chrono>

namespace srbridge {
namespace {

struct Stopwatch {
  PhaseSeconds seconds{};
  Phase current = Phase::other;
  double since = 0;

  double& of(Phase phase) { return seconds[static_cast<std::size_t>(phase)]; }
  double switch_to(Phase phase) {
    const double now = wall_clock();
    of(current) += now - since;
    current = phase;
    return since = now;
  }
};

thread_local Stopwatch stopwatch;

bool is_communication(Phase phase) { return phase == Phase::allreduce || phase == Phase::waiting; }

}  // namespace

double wall_clock() {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  if (started != 0) MPI_Finalized(&ended);
  if (started != 0 && ended == 0) return MPI_Wtime();
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

PhaseSeconds phase_seconds() {
  stopwatch.switch_to(stopwatch.current);
  return stopwatch.seconds;
}

InPhase::InPhase(Phase phase)
    : outer_(stopwatch.current),
      phase_(is_communication(phase) && (outer_ == Phase::io || outer_ == Phase::waiting) ? outer_ : phase),
      began_(stopwatch.switch_to(phase_)) {}

InPhase::~InPhase() { stopwatch.switch_to(outer_); }

void InPhase::waited(double seconds) const {
  stopwatch.of(phase_) -= seconds;
  stopwatch.of(Phase::waiting) += seconds;
}

}  // namespace srbridge
