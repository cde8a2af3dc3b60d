// Written against version 0.1, whose headers and names must keep working. Never adapt it to a change.

// A name that has moved is used straight after its old header, before a later one could supply it.
// clang-format off
#include "srbridge/symbolic/program.hpp"
using srbridge::Signature, srbridge::kLargestOutput, srbridge::Symbols, srbridge::Program, srbridge::Bindings,
    srbridge::Execution, srbridge::Machine, srbridge::Function;
#include "srbridge/geometry/search.hpp"
using srbridge::shoot_geodesics, srbridge::search_routes, srbridge::fastest_drift_rate;
#include "srbridge/geometry/heisenberg.hpp"
using srbridge::Heisenberg;
#include "srbridge/geometry/frame_geometry.hpp"
using srbridge::FrameGeometry;
#include "srbridge/geometry/catalogue.hpp"
using srbridge::catalogue_names, srbridge::is_in_catalogue, srbridge::make_geometry;
#include "srbridge/sde/roughness.hpp"
using srbridge::Roughness, srbridge::is_smooth;
#include "srbridge/score/guided_process.hpp"
using srbridge::place;
#include "srbridge/bridge/pilot.hpp"
using srbridge::gather_blocks;
#include "srbridge/experiment/option.hpp"
using srbridge::Syntax, srbridge::Option, srbridge::Assignment, srbridge::OptionTable,
    srbridge::syntax::choice;
#include "srbridge/experiment/settings.hpp"
using srbridge::kMaxPaths, srbridge::Direction, srbridge::ScoreSource, srbridge::ProblemSettings,
    srbridge::TrainingSettings, srbridge::SamplingSettings, srbridge::Settings, srbridge::OutputSettings,
    srbridge::options_of, srbridge::validate, srbridge::to_config, srbridge::apply_config,
    srbridge::paper_recipe;
#include "srbridge/experiment/checkpoint_file.hpp"
using srbridge::kCheckpointFormatVersion, srbridge::Fact, srbridge::SavedLoop, srbridge::Checkpoint,
    srbridge::save_checkpoint, srbridge::load_checkpoint, srbridge::pack_zeros, srbridge::unpack_zeros;
#include "srbridge/experiment/figures.hpp"
using srbridge::kFigureNames, srbridge::FigureOutcome, srbridge::draw_figures;
#include "srbridge/experiment/provenance.hpp"
using srbridge::Build, srbridge::current_build, srbridge::build_description, srbridge::write_provenance,
    srbridge::read_settings;
#include "srbridge/experiment/result_folder.hpp"
using srbridge::kModelFile, srbridge::kBridgesFile, srbridge::kSummaryFile, srbridge::kPathsFile,
    srbridge::kCheckpointFile, srbridge::kTimingsFile, srbridge::kBaselineFolder, srbridge::ResultFolder;
#include "srbridge/experiment/simulate.hpp"
using srbridge::kPathsFormatVersion, srbridge::kDefaultSimulationSteps, srbridge::Simulation,
    srbridge::simulate_into;
#include "srbridge/experiment/result.hpp"
using srbridge::Moments, srbridge::DistanceStatistics, srbridge::BiasEstimate, srbridge::RunEstimates,
    srbridge::RouteShare, srbridge::Concern, srbridge::HorizonResult;
#include "srbridge/experiment/summary.hpp"
using srbridge::kSummaryFormatVersion, srbridge::summary_json, srbridge::summary_table;
#include "srbridge/experiment/merge.hpp"
using srbridge::kMostMergedFolders, srbridge::merge_into;
#include "srbridge/experiment/model_file.hpp"
using srbridge::kModelFormatVersion, srbridge::save_model, srbridge::load_model;
#include "srbridge/experiment/run.hpp"
using srbridge::geometry_of, srbridge::train_into, srbridge::sample_into, srbridge::run_into;
#include "srbridge/experiment/sample.hpp"
using srbridge::PathSource;
#include "srbridge/experiment/result_file.hpp"
using srbridge::kBridgesFormatVersion, srbridge::save_bridges, srbridge::write_result, srbridge::load_result;
// clang-format on

#include "srbridge/bridge/plan.hpp"
#include "srbridge/bridge/sampler.hpp"
#include "srbridge/bridge/start_law.hpp"
#include "srbridge/bridge/step_noise.hpp"
#include "srbridge/cli/program.hpp"
#include "srbridge/experiment/benchmark.hpp"
#include "srbridge/experiment/model.hpp"
#include "srbridge/geometry/bracket_basis.hpp"
#include "srbridge/geometry/chart.hpp"
#include "srbridge/geometry/convention.hpp"
#include "srbridge/geometry/definition.hpp"
#include "srbridge/geometry/frame.hpp"
#include "srbridge/geometry/geodesic.hpp"
#include "srbridge/geometry/geometry.hpp"
#include "srbridge/io/atomic_file.hpp"
#include "srbridge/io/csv.hpp"
#include "srbridge/io/folder_lock.hpp"
#include "srbridge/io/hdf5.hpp"
#include "srbridge/io/hdf5_output.hpp"
#include "srbridge/network/kernel.hpp"
#include "srbridge/network/network.hpp"
#include "srbridge/network/reference.hpp"
#include "srbridge/parallel/balance.hpp"
#include "srbridge/parallel/communicator.hpp"
#include "srbridge/parallel/context.hpp"
#include "srbridge/parallel/exact_sum.hpp"
#include "srbridge/parallel/handle.hpp"
#include "srbridge/parallel/phases.hpp"
#include "srbridge/parallel/placement.hpp"
#include "srbridge/parallel/session.hpp"
#include "srbridge/parallel/supervisor.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/random/philox.hpp"
#include "srbridge/random/stream.hpp"
#include "srbridge/score/scaling.hpp"
#include "srbridge/score/score_model.hpp"
#include "srbridge/score/whitening.hpp"
#include "srbridge/sde/levy_area.hpp"
#include "srbridge/sde/scheme.hpp"
#include "srbridge/sde/time_grid.hpp"
#include "srbridge/simd/block.hpp"
#include "srbridge/simd/dispatch.hpp"
#include "srbridge/simd/targets.hpp"
#include "srbridge/statistics/line_fit.hpp"
#include "srbridge/statistics/proportions.hpp"
#include "srbridge/statistics/resample.hpp"
#include "srbridge/statistics/table.hpp"
#include "srbridge/statistics/tally.hpp"
#include "srbridge/statistics/weights.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/ini.hpp"
#include "srbridge/support/input_file.hpp"
#include "srbridge/support/numbers.hpp"
#include "srbridge/support/reporter.hpp"
#include "srbridge/support/stop.hpp"
#include "srbridge/support/suggestion.hpp"
#include "srbridge/support/terminal_reporter.hpp"
#include "srbridge/support/text.hpp"
#include "srbridge/symbolic/expression.hpp"
#include "srbridge/symbolic/formula_text.hpp"
#include "srbridge/symbolic/node.hpp"
#include "srbridge/symbolic/rounding.hpp"
#include "srbridge/training/bridge_matching.hpp"
#include "srbridge/training/optimiser.hpp"
#include "srbridge/training/refinement.hpp"
#include "srbridge/training/score_matching.hpp"
#include "srbridge/training/trainer.hpp"

namespace {

using namespace srbridge;
using std::filesystem::path;
using SharedGeometry = std::shared_ptr<const Geometry>;

// Compiles only if the function can be called as released, and links only if it is defined.
template <class Released>
bool exists(Released* function) {
  Released* volatile kept = function;
  return kept != nullptr;
}

bool moved_functions_exist() {
  return exists<Geodesics(const Geometry&, const Point&, const Point&, const Communicator&)>(
             shoot_geodesics) &&
         exists<std::vector<Route>(const Geometry&, const Point&, const Point&, double, const Communicator&)>(
             search_routes) &&
         exists<double(const Frame&, const std::vector<Point>&)>(fastest_drift_rate) &&
         exists<void(const Point&, DoubleRow*)>(place) &&
         exists<std::vector<double>(std::int64_t, std::size_t, const Communicator&,
                                    const std::function<void(int, std::int64_t, double*)>&)>(gather_blocks) &&
         exists<void(const Checkpoint&, const path&)>(save_checkpoint) &&
         exists<Checkpoint(const path&)>(load_checkpoint) &&
         exists<FigureOutcome(const path&, const std::optional<path>&)>(draw_figures) &&
         exists<Simulation(const Settings&, const Geometry&, const OutputSettings&, Context&)>(
             simulate_into) &&
         exists<std::string(const Result&)>(summary_json) &&
         exists<std::string(const Result&)>(summary_table) &&
         exists<Result(const std::vector<path>&, const OutputSettings&, Reporter&)>(merge_into) &&
         exists<void(const Model&, const path&)>(save_model) &&
         exists<SharedGeometry(const ProblemSettings&, const Communicator&)>(geometry_of) &&
         exists<Model(const Settings&, SharedGeometry, const OutputSettings&, Context&)>(train_into) &&
         exists<Result(const Model&, const path&, Settings, const OutputSettings&, Context&)>(sample_into) &&
         exists<Result(Settings, const SharedGeometry&, const OutputSettings&, Context&)>(run_into) &&
         exists<void(const Sampled&, const path&, const hdf5::OutputOptions&, Context&)>(save_bridges);
}

}  // namespace

bool released_names_work() {
  const Heisenberg group(3);
  const Roughness roughness(group.frame(), group.frame().reversed_drift());
  const Checkpoint checkpoint{.settings = paper_recipe({}), .facts = {Fact{"name", "value"}}, .loops = {}};
  return moved_functions_exist() && roughness.normals() > 0 && checkpoint.facts[0].value == "value" &&
         same_frame(make_geometry("heisenberg", 3)->frame(), group.frame());
}
