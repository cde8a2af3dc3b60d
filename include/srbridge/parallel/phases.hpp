#pragma once

#include <array>
#include <cstddef>

// Where a rank's time goes. For the thread that makes the MPI calls.

namespace srbridge {

enum class Phase { compute, allreduce, waiting, io, other };
inline constexpr std::size_t kPhaseCount = 5;
using PhaseSeconds = std::array<double, kPhaseCount>;

// Seconds from some origin. While MPI runs this is MPI_Wtime, so under a simulator it is simulated time.
double wall_clock();

// Running totals; only their differences mean anything.
PhaseSeconds phase_seconds();

// Counts its lifetime towards a phase, less that of any made within it. Communication during I/O is I/O.
class InPhase {
 public:
  explicit InPhase(Phase phase);
  ~InPhase();
  InPhase(const InPhase&) = delete;
  InPhase& operator=(const InPhase&) = delete;

  double elapsed() const { return wall_clock() - began_; }
  // Says that this much of its time was really spent waiting.
  void waited(double seconds) const;

 private:
  Phase outer_;
  Phase phase_;
  double began_;
};

}  // namespace srbridge
