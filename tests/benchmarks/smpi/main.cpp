// Runs the training or sampling loop with a rank on each host of a simulated platform. simulate.py drives it.

#include <fmt/format.h>
#include <mpi.h>

#include <array>
#include <exception>
#include <fstream>
#include <iterator>
#include <simgrid/s4u/Actor.hpp>
#include <simgrid/s4u/Engine.hpp>
#include <stdexcept>
#include <string>
#include <vector>

#include "node.hpp"
#include "srbridge/parallel/phases.hpp"
#include "srbridge/parallel/supervisor.hpp"
#include "srbridge/simd/block.hpp"
#include "workload.hpp"

namespace srbridge::smpi {
namespace {

constexpr const char* kInstance = "srbridge";

struct Request {
  std::string activity;
  std::int64_t blocks = 0;  // For each rank; in training, one an iteration.
  CostModel cost;

  bool trains() const { return activity == "training"; }
  Workload workload() const {
    if (trains()) return training_workload(blocks);
    return activity == "guided" ? guided_workload() : sampling_workload();
  }
};

// Charges for the blocks of the loop itself, and keeps the state in which it ends.
class Meter : public Supervisor {
 public:
  Meter(const CostModel& cost, bool keeps_state) : cost_(cost), keeps_state_(keeps_state) {}

  Words begin(const Loop& /*loop*/) override {
    set_cost_model(cost_);
    return {};
  }
  void end(const Snapshot& state, std::int64_t /*paths*/) override {
    set_cost_model({});
    if (keeps_state_) state_ = state();
  }
  const Words& state() const { return state_; }

 private:
  CostModel cost_;
  bool keeps_state_;
  Words state_;
};

Words final_state(const Workload& workload, std::int64_t paths, const Communicator& world,
                  const CostModel& cost) {
  Reporter silence;
  Meter meter(cost, world.is_root());
  Context context{world, silence, &meter};
  workload(paths, context);
  return meter.state();
}

// The ranks share the simulator's memory, so the root prepares the workload for all.
void run_rank(const Request& request, Workload& workload) {
  MPI_Init(nullptr, nullptr);
  const Communicator world = Communicator::world();
  if (world.is_root()) workload = request.workload();
  const std::int64_t paths = (request.trains() ? 1 : request.blocks) * kLanes * world.size();
  world.barrier();

  const double began = wall_clock();
  const Words state = final_state(workload, paths, world, request.cost);
  std::array<double, 1> seconds = {wall_clock() - began};
  const Usage used = usage();
  world.maximum(seconds);

  if (world.is_root()) {
    const bool identical = !state.empty() && state == final_state(workload, paths, Communicator(), {});
    fmt::print(R"({{"seconds": {}, "compute_seconds": {}, "allreduces": {}, "allreduce_bytes": {}, )"
               R"("same_as_one_rank": {}}})"
               "\n",
               seconds[0], used.compute_seconds, used.allreduces, used.allreduce_bytes, identical);
  }
  MPI_Finalize();
}

void simulate(simgrid::s4u::Engine& engine, const std::vector<std::string>& arguments) {
  if (arguments.size() != 6 ||
      (arguments[2] != "training" && arguments[2] != "sampling" && arguments[2] != "guided")) {
    throw std::invalid_argument(
        "the arguments are PLATFORM HOSTS training|sampling|guided BLOCKS BLOCK_SECONDS NOISE");
  }
  const Request request{.activity = arguments[2],
                        .blocks = std::stoll(arguments[3]),
                        .cost = {std::stod(arguments[4]), std::stod(arguments[5])}};
  std::ifstream host_file(arguments[1]);
  const std::vector<std::string> hosts{std::istream_iterator<std::string>(host_file), {}};
  if (hosts.empty()) throw std::invalid_argument("there are no hosts in " + arguments[1]);

  simgrid::s4u::Engine::set_config("smpi/simulate-computation:no");
  SMPI_init();
  engine.load_platform(arguments[0]);
  SMPI_app_instance_register(kInstance, nullptr, static_cast<int>(hosts.size()));
  Workload workload;
  for (std::size_t rank = 0; rank < hosts.size(); ++rank) {
    const auto actor = simgrid::s4u::Actor::init(std::to_string(rank), engine.host_by_name(hosts[rank]));
    actor->set_property("instance_id", kInstance);
    actor->set_property("rank", std::to_string(rank));
    actor->start([&] { run_rank(request, workload); });
  }
  engine.run();
  SMPI_finalize();
}

}  // namespace
}  // namespace srbridge::smpi

int main(int argc, char** argv) {
  // A thread for each rank keeps their thread_local variables apart.
  std::string threads = "--cfg=contexts/factory:thread";
  std::vector<char*> words(argv, argv + argc);
  words.insert(words.end(), {threads.data(), nullptr});
  int count = argc + 1;
  try {
    smpi_init_options();
    simgrid::s4u::Engine engine(&count, words.data());  // Takes out SimGrid's own options.
    srbridge::smpi::simulate(engine, {words.begin() + 1, words.begin() + count});
  } catch (const std::exception& error) {
    fmt::print(stderr, "srbridge_smpi: error: {}\n", error.what());
    return 1;
  }
  return 0;
}
