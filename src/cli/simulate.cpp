#include "srbridge/job/simulate.hpp"

#include <fmt/format.h>

#include "cli/command.hpp"
#include "srbridge/job/run.hpp"

namespace srbridge::cli {
namespace {

constexpr std::int64_t kDefaultPaths = 1000;

std::string execute_simulate(const Invocation& invocation, Context& context) {
  const Request& request = invocation.request;
  const auto geometry = geometry_of(request.settings.problem, context.world);
  const Simulation simulation = simulate_into(request.settings, *geometry, request.output, context);
  std::string text = fmt::format("{} paths, {} stored, {} lost. At T = {:g}:\n{:>10} {:>13} {:>11} {:>13}\n",
                                 simulation.paths, simulation.stored, simulation.lost, simulation.horizon,
                                 "coordinate", "mean", "its error", "sd");
  for (std::size_t i = 0; i < simulation.sd.size(); ++i) {
    text += fmt::format("{:>10} {:>13.6g} {:>11.2g} {:>13.6g}\n", geometry->frame().coordinates[i],
                        simulation.mean[i].value, simulation.mean[i].standard_error, simulation.sd[i]);
  }
  return text;
}

}  // namespace

Command simulate_command() {
  Command command{
      .name = "simulate",
      .usage = "[OPTIONS]",
      .summary = "write unconditioned paths",
      .description =
          "Simulates the diffusion from --start up to the largest horizon. Writes paths.h5, with the\n"
          "moments of all paths at that time.",
      .options = {"geometry", "parameter", "start", "horizon", "seed", "[simulation]", "paths", "steps",
                  "keep", "thin", "config", "output", "overwrite", "write-through-root", "[machine]"},
      .heeds_signals = true,
      .execute = execute_simulate};
  Settings& defaults = command.defaults.settings;
  defaults.problem.horizons = {1};
  defaults.sampling.paths = defaults.sampling.keep = kDefaultPaths;
  defaults.sampling.steps = kDefaultSimulationSteps;
  return command;
}

}  // namespace srbridge::cli
