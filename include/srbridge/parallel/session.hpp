#pragma once

#include <string>

#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

// Keeps MPI running. Make one at the top of main, before any thread starts; it sets the default thread count.
class Session {
 public:
  Session(int& argc, char**& argv);
  ~Session();
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  const Communicator& world() const { return world_; }

  // OMP_NUM_THREADS, else SLURM_CPUS_PER_TASK, else this rank's share of the CPUs that it may run on.
  int default_thread_count() const { return default_threads_; }

  // Collective. Empty, unless some rank's thread_count() exceeds its share of the CPUs; the same on every
  // rank.
  std::string core_sharing_warning() const;

  // Ends every rank. For a failure that the other ranks do not know of, and would wait on for ever.
  [[noreturn]] void abort(int status) const;

 private:
  Communicator world_;
  bool owns_mpi_ = false;
  double cpu_share_ = 1;
  int default_threads_ = 1;
};

}  // namespace srbridge
