#include "srbridge/experiment/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "srbridge/experiment/figures.hpp"
#include "srbridge/experiment/model_file.hpp"
#include "srbridge/experiment/result_file.hpp"
#include "srbridge/experiment/result_folder.hpp"
#include "srbridge/experiment/summary.hpp"
#include "srbridge/geometry/catalogue.hpp"
#include "srbridge/io/atomic_file.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

namespace fs = std::filesystem;

ResultFolder::Contents run_contents() {
  ResultFolder::Contents contents;
  for (const fs::path folder : {kBaselineFolder, ""}) {
    for (const char* name : {kModelFile, kBridgesFile, kSummaryFile})
      contents.results.push_back(folder / name);
  }
  for (const char* figure : kFigureNames) {
    for (const char* format : {"png", "pdf"})
      contents.derived.emplace_back(fmt::format("figures/{}.{}", figure, format));
  }
  return contents;
}

void resolve_end(ProblemSettings& problem) {
  if (!problem.end) problem.end = Point(problem.start.size());
}

// An estimate from below: automatic grids have at least kFewestSteps, and thinning leaves kFewestStored.
double stored_bytes(const Settings& settings) {
  constexpr int kFewestSteps = 800;
  constexpr int kFewestStored = 250;
  const SamplingSettings& sampling = settings.sampling;
  const int steps = sampling.steps.value_or(kFewestSteps);
  const int times = 1 + (sampling.thin ? steps / *sampling.thin : std::min(steps, kFewestStored));
  return static_cast<double>(std::min(sampling.keep, sampling.paths)) * times *
         static_cast<double>(settings.problem.start.size() * settings.problem.horizons.size() *
                             sizeof(double));
}

// --iterations bounds this training as it does every other.
Settings baseline_of(const Settings& settings) {
  Settings baseline = paper_recipe(settings);
  std::optional<std::int64_t>& iterations = baseline.training.iterations;
  if (settings.training.iterations && settings.training.iterations < iterations) {
    iterations = settings.training.iterations;
  }
  return baseline;
}

// The steps of a command, each of which writes its files at once.
class Job {
 public:
  Job(const OutputSettings& output, ResultFolder::Contents contents, Context& context)
      : output_(output), context_(context), folder_(output, std::move(contents), context.world) {}

  const ResultFolder& folder() const { return folder_; }

  Model train(const Settings& settings, std::shared_ptr<const Geometry> geometry,
              const fs::path& subfolder = "") {
    Model model = srbridge::train(settings, std::move(geometry), context_);
    const bool score_is_drawn =
        output_.figures && subfolder.empty() && model.geometry->frame().dimension() == 3;
    if (score_is_drawn && output_.compare_losses) add_comparison(model, context_);
    const fs::path path = folder_.place_for(subfolder / kModelFile);
    context_.world.on_root([&] { save_model(model, path); });
    return model;
  }

  void copy_model(const fs::path& source) {
    const fs::path path = folder_.place_for(kModelFile);
    context_.world.on_root([&] {
      AtomicFile copy(path);
      fs::copy_file(source, copy.temporary_path(), fs::copy_options::overwrite_existing);
      copy.commit();
    });
  }

  Result sample(const Model& model, const Settings& settings, const fs::path& subfolder = "") {
    Sampled sampled = srbridge::sample(model, settings, context_);
    save_bridges(sampled, folder_.place_for(subfolder / kBridgesFile),
                 {.through_root = output_.write_through_root}, context_);
    const fs::path path = folder_.place_for(subfolder / kSummaryFile);
    context_.world.on_root([&] { write_text_atomically(path, summary_json(sampled.result)); });
    return std::move(sampled.result);
  }

  // The other ranks do not wait for the figures, since waiting in MPI keeps a core busy.
  void finish() {
    folder_.publish();
    if (output_.figures && context_.world.is_root()) {
      context_.reporter.begin("figures");
      const FigureOutcome outcome = draw_figures(output_.folder, std::nullopt);
      context_.reporter.finish(outcome.drawn ? outcome.message : "not drawn");
      if (!outcome.drawn) context_.reporter.warn(outcome.message);
    }
    context_.reporter.note(fmt::format("the results are in {}", output_.folder.string()));
  }

 private:
  const OutputSettings& output_;
  Context& context_;
  ResultFolder folder_;
};

// The baseline is an extra, so its failure must not cost the result.
void run_baseline(Job& job, const Settings& baseline, const std::shared_ptr<const Geometry>& geometry,
                  Context& context) {
  context.reporter.note(fmt::format("now the paper's recipe, with {} iterations, for comparison",
                                    baseline.training.iterations.value_or(0)));
  try {
    job.sample(job.train(baseline, geometry, kBaselineFolder), baseline, kBaselineFolder);
  } catch (const RunError& error) {
    context.reporter.finish("failed");
    context.reporter.warn(fmt::format("there is no baseline to compare with: {}", error.what()));
  }
}

}  // namespace

std::shared_ptr<const Geometry> geometry_of(const ProblemSettings& problem, const Communicator& world) {
  std::shared_ptr<const Geometry> geometry;
  world.together([&] { geometry = make_geometry(problem.geometry, static_cast<int>(problem.start.size())); });
  return geometry;
}

Model train_into(const Settings& settings, std::shared_ptr<const Geometry> geometry,
                 const OutputSettings& output, Context& context) {
  validate(settings, *geometry);
  Job job(output, run_contents(), context);
  Model model = job.train(settings, std::move(geometry));
  job.finish();
  return model;
}

Result sample_into(const Model& model, const fs::path& model_file, Settings settings,
                   const OutputSettings& output, Context& context) {
  resolve_end(settings.problem);
  validate(settings, model);
  std::array<std::int64_t, 1> in_place{};
  if (std::error_code ignored; context.world.is_root()) {
    in_place[0] = fs::equivalent(model_file, output.folder / kModelFile, ignored) ? 1 : 0;
  }
  context.world.sum(in_place);
  ResultFolder::Contents contents = run_contents();
  if (in_place[0] > 0) std::erase(contents.results, kModelFile);

  Job job(output, std::move(contents), context);
  job.folder().require_space(stored_bytes(settings));
  if (in_place[0] == 0) job.copy_model(model_file);
  Result result = job.sample(model, settings);
  job.finish();
  return result;
}

Result run_into(Settings settings, const std::shared_ptr<const Geometry>& geometry,
                const OutputSettings& output, Context& context) {
  resolve_end(settings.problem);
  validate(settings, *geometry);
  const Settings baseline = baseline_of(settings);
  if (output.baseline) {
    try {
      validate(baseline, *geometry);
    } catch (const InputError& error) {
      throw InputError(fmt::format("--baseline: the paper's recipe does not apply here: {}", error.what()));
    }
  }
  Job job(output, run_contents(), context);
  job.folder().require_space(stored_bytes(settings) + (output.baseline ? stored_bytes(baseline) : 0));
  Result result = job.sample(job.train(settings, geometry), settings);
  if (output.baseline) run_baseline(job, baseline, geometry, context);
  job.finish();
  return result;
}

}  // namespace srbridge
