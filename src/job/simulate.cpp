#include "srbridge/job/simulate.hpp"

#include <fmt/format.h>

#include "job/timings.hpp"
#include "srbridge/experiment/model.hpp"
#include "srbridge/job/result_folder.hpp"

namespace srbridge {

Simulation simulate_into(const Settings& settings, const Geometry& geometry, const OutputSettings& output,
                         Context& context) {
  validate(settings, geometry);
  const Timings timings;
  const SimulationPlan plan(settings, geometry);
  const ResultFolder folder(output, {.results = {kPathsFile}, .derived = {}}, context.world);
  folder.require_space(static_cast<double>(plan.stored) *
                       static_cast<double>(plan.row_length() * sizeof(double)));
  warn_of_missing_locks(output, context);

  context.reporter.begin("simulation");
  Simulation simulation = save_simulation(plan, settings, geometry, folder.place_for(kPathsFile),
                                          {.through_root = output.write_through_root}, context);
  folder.publish();
  context.reporter.finish(fmt::format("written to {}", (output.folder / kPathsFile).string()));
  if (simulation.lost > 0) {
    context.reporter.warn(fmt::format(
        "{} of {} paths left the geometry's domain; the moments are those of the rest. More --steps may help",
        simulation.lost, simulation.paths));
  }
  context.reporter.note(timings.report(context.world).table);
  return simulation;
}

}  // namespace srbridge
