#include "srbridge/parallel/session.hpp"

#include <fmt/format.h>
#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "srbridge/parallel/placement.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

// A batch script has SLURM_PROCID too, so it is the step that marks srun.
bool started_by_launcher() {
  constexpr std::array kMarks = {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "SLURM_STEP_ID"};
  return std::any_of(kMarks.begin(), kMarks.end(), [](const char* name) { return std::getenv(name); });
}

// Settings for MPI_Init alone: they yield to the user's, and no child process inherits them.
class TemporaryEnvironment {
 public:
  TemporaryEnvironment() = default;
  TemporaryEnvironment(const TemporaryEnvironment&) = delete;
  TemporaryEnvironment& operator=(const TemporaryEnvironment&) = delete;
  ~TemporaryEnvironment() {
    for (const char* name : added_) unsetenv(name);
  }
  void suggest(const char* name, const char* value) {
    if (std::getenv(name) == nullptr && setenv(name, value, 0) == 0) added_.push_back(name);
  }

 private:
  std::vector<const char*> added_;
};

void start_mpi(int& argc, char**& argv) {
  TemporaryEnvironment environment;
  if (!started_by_launcher()) {
    // A lone Open MPI process otherwise starts a daemon, which needs ssh, and probes every network.
    environment.suggest("OMPI_MCA_ess_singleton_isolated", "1");
    environment.suggest("OMPI_MCA_pml", "ob1");
    environment.suggest("OMPI_MCA_btl", "self");
  }
  int provided = MPI_THREAD_SINGLE;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  if (provided < MPI_THREAD_FUNNELED) {
    MPI_Finalize();
    throw RunError(
        "this MPI library does not support threads (MPI_THREAD_FUNNELED); build with one that does");
  }
}

double share_of_node() {
  const std::vector<int> mask = affinity_mask();
  std::vector<int> ranks_on_cpu(mask.size());
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Allreduce(mask.data(), ranks_on_cpu.data(), static_cast<int>(mask.size()), MPI_INT, MPI_SUM, node);
  MPI_Comm_free(&node);
  return cpu_share(mask, ranks_on_cpu);
}

}  // namespace

Session::Session(int& argc, char**& argv) {
  int running = 0;
  MPI_Initialized(&running);
  owns_mpi_ = running == 0;
  if (owns_mpi_) start_mpi(argc, argv);
  world_ = Communicator::world();
  cpu_share_ = share_of_node();
  default_threads_ = choose_thread_count(cpu_share_);
  set_thread_count(default_threads_);
}

Session::~Session() {
  if (owns_mpi_) MPI_Finalize();
}

std::string Session::core_sharing_warning() const {
  const bool crowded = thread_count() > cpu_share_;
  std::array<std::int64_t, 1> crowded_ranks = {crowded ? 1 : 0};
  world_.sum(crowded_ranks);
  if (crowded_ranks[0] == 0) return {};

  std::array<double, 1> minus_first = {-static_cast<double>(crowded ? world_.rank() : world_.size())};
  world_.maximum(minus_first);
  std::string text = fmt::format(
      "threads share a core on {} of {} rank(s): rank {} runs {} thread(s) on {:.3g} CPU(s). The results are "
      "the same, but the run is slower. Use fewer ranks or threads, or give each rank its cores "
      "(mpirun --map-by slot:PE={}, or srun --cpus-per-task={})",
      crowded_ranks[0], world_.size(), world_.rank(), thread_count(), cpu_share_, thread_count(),
      thread_count());
  world_.broadcast(text, static_cast<int>(-minus_first[0]));
  return text;
}

void Session::abort(int status) const {
  std::fflush(nullptr);
  if (world_.size() > 1) MPI_Abort(MPI_COMM_WORLD, status);
  if (world_.size() == 1 && owns_mpi_) MPI_Finalize();
  std::_Exit(status);
}

}  // namespace srbridge
