#include "srbridge/job/run.hpp"

#include "cli/command.hpp"
#include "srbridge/job/summary_table.hpp"

namespace srbridge::cli {
namespace {

std::string execute_run(const Invocation& invocation, Context& context) {
  const Request& request = invocation.request;
  const auto geometry = geometry_of(request.settings.problem, context.world);
  return summary_table(run_into(request.settings, geometry, request.output, context));
}

}  // namespace

Command run_command() {
  Command command{
      .name = "run",
      .usage = "[OPTIONS]",
      .summary = "learn the score, sample bridges, and draw the figures",
      .description =
          "Learns the score and samples bridges for each horizon. Writes model.h5, bridges.h5,\n"
          "summary.json and figures/ to the output folder. With --sampler guided there is no model.",
      .options = {"[problem]", "[simulation]", "[training]", "[sampling]", "config", "[output]",
                  "[checkpoints]", "[machine]"},
      .heeds_signals = true,
      .execute = execute_run};
  command.defaults.output.figures = true;
  return command;
}

}  // namespace srbridge::cli
