#include "srbridge/job/merge.hpp"

#include "cli/command.hpp"
#include "srbridge/job/summary_table.hpp"

namespace srbridge::cli {
namespace {

std::string execute_merge(const Invocation& invocation, Context& context) {
  std::string text;
  context.world.on_root([&] {
    text = summary_table(merge_into({invocation.operands.begin(), invocation.operands.end()},
                                    invocation.request.output, context.reporter));
  });
  return text;
}

}  // namespace

Command merge_command() {
  Command command{.name = "merge",
                  .usage = "DIR... --output DIR [OPTIONS]",
                  .summary = "pool runs of one problem",
                  .description =
                      "Joins the horizons of several runs, and pools the runs of each horizon into one "
                      "sample. Every run\n"
                      "needs its own --seed. Writes bridges.h5, summary.json and figures/.",
                  .options = {"output", "overwrite", "figures", "quiet"},
                  .takes_operands = true,
                  .execute = execute_merge};
  command.defaults.output.figures = true;
  return command;
}

}  // namespace srbridge::cli
