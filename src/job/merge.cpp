#include "srbridge/job/merge.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "experiment/pooling.hpp"
#include "job/run_contents.hpp"
#include "srbridge/io/atomic_file.hpp"
#include "srbridge/job/figures.hpp"
#include "srbridge/job/result_folder.hpp"
#include "srbridge/settings/option.hpp"
#include "srbridge/store/result_file.hpp"
#include "srbridge/store/summary_json.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMostMergedHorizons = 64;
constexpr double kMostCopiedBytes = 256 << 20;  // Of stored paths, for each horizon.

struct MergeInput {
  std::string name;
  fs::path file;
  Result result;
  std::string build;

  hdf5::Group root() const { return hdf5::open(file, {"bridges", kBridgesFormatVersion}); }
};

// One horizon of one input.
struct InputSample {
  const MergeInput* input = nullptr;
  std::size_t index = 0;

  const HorizonResult& result() const { return input->result.horizons[index]; }
};

using SamplesByHorizon = std::map<double, std::vector<InputSample>, std::greater<>>;

MergeInput load_input(const fs::path& source, const fs::path& output) {
  std::error_code ignored;
  const bool is_folder = fs::is_directory(source, ignored);
  MergeInput input{source.string(), is_folder ? source / kBridgesFile : source, {}, {}};
  if (is_folder && !fs::exists(input.file, ignored)) {
    throw InputError(fmt::format("{} holds no {}: has its job finished?", input.name, kBridgesFile));
  }
  if (fs::equivalent(input.file, output / kBridgesFile, ignored)) {
    throw InputError(fmt::format("{} is both an input and the output; choose another --output", input.name));
  }
  input.result = load_result(input.file);
  if (std::ranges::any_of(input.result.horizons, [](const auto& horizon) { return horizon.runs.empty(); })) {
    throw InputError(
        fmt::format("{} lacks the pooling groups that merge needs; sample it again", input.name));
  }
  const hdf5::Group root = input.root();
  input.build = fmt::format("{} ({})", root.get_string("version"), root.get_string("commit"));
  return input;
}

// Streams are keyed by the seed and a horizon's place in its list, so any two runs of one seed share the
// first.
void require_own_seeds(const std::vector<MergeInput>& inputs) {
  std::map<std::uint64_t, const MergeInput*> owners;
  for (const MergeInput& input : inputs) {
    for (const HorizonResult& horizon : input.result.horizons) {
      for (const RunEstimates& run : horizon.runs) {
        const MergeInput* owner = owners.emplace(run.seed, &input).first->second;
        if (owner == &input) continue;
        throw InputError(
            fmt::format("{} and {} share random streams: both hold bridges of seed {}. Give each run its own "
                        "--seed, even "
                        "at different horizons, and name no run twice",
                        owner->name, input.name, run.seed));
      }
    }
  }
}

[[noreturn]] void refuse_difference(const MergeInput& a, const MergeInput& b, std::string_view difference) {
  throw InputError(fmt::format("{} and {} cannot be merged: {}", a.name, b.name, difference));
}

void require_same_options(const MergeInput& a, const MergeInput& b,
                          const std::function<bool(const Option&)>& matters, std::string_view where = "") {
  Settings first = a.result.settings;
  Settings second = b.result.settings;
  const OptionTable ours = options_of(first);
  const OptionTable theirs = options_of(second);
  for (const Option& option : ours.options()) {
    const std::string other = theirs.at(option.name).text();
    if (!matters(option) || option.text() == other) continue;
    refuse_difference(
        a, b,
        fmt::format("{}--{} is {} in one and {} in the other", where, option.name, option.text(), other));
  }
}

bool nearly_equal(double a, double b) { return std::abs(a - b) <= 1e-6 * std::abs(a); }

void require_same_problem(const MergeInput& a, const MergeInput& b) {
  const Result& first = a.result;
  const Result& second = b.result;
  require_same_options(a, b, [](const Option& option) {
    constexpr std::array kNames{"start", "end", "direction", "weights", "score", "times", "quantiles"};
    return std::ranges::count(kNames, option.name) > 0;
  });
  if (first.geometry_definition != second.geometry_definition || first.quantities != second.quantities ||
      first.dimension != second.dimension) {
    refuse_difference(a, b,
                      fmt::format("their geometries, {} and {}, are defined differently", first.geometry_name,
                                  second.geometry_name));
  }
  if (!nearly_equal(first.geodesic_length.value_or(-1), second.geodesic_length.value_or(-1)) ||
      first.geodesics.size() != second.geodesics.size()) {
    refuse_difference(a, b, "they measure distances from different geodesics");
  }
  if (first.settings.sampling.weights) return;
  require_same_options(
      a, b,
      [](const Option& option) { return option.section == "training" || option.section == "simulation"; },
      "uncorrected bridges depend on their training, and ");
}

void require_same_shape(const InputSample& a, const InputSample& b) {
  const HorizonResult& first = a.result();
  const HorizonResult& second = b.result();
  const std::string where = fmt::format("at T = {:g}, ", first.horizon);
  const auto require = [&](bool holds, const std::string& difference) {
    if (!holds) refuse_difference(*a.input, *b.input, where + difference);
  };
  const bool steps_are_automatic =
      !a.input->result.settings.sampling.steps && !b.input->result.settings.sampling.steps;
  require(steps_are_automatic || first.steps == second.steps,
          fmt::format("--steps gave {} steps in one and {} in the other", first.steps, second.steps));
  require(first.step_order == second.step_order,
          fmt::format("--step-order was {} in one and {} in the other", first.step_order, second.step_order));
  require(nearly_equal(first.epsilon, second.epsilon),
          fmt::format("--epsilon is {:g} in one and {:g} in the other", first.epsilon / first.horizon,
                      second.epsilon / first.horizon));
  require(first.times == second.times, "their statistics are at different times");
  require(std::ranges::equal(first.routes, second.routes, nearly_equal, &RouteShare::expected,
                             &RouteShare::expected),
          "they follow different routes");
  require(first.corrected == second.corrected && first.bias.has_value() == second.bias.has_value() &&
              first.distance.has_value() == second.distance.has_value(),
          "they hold different statistics");
}

HorizonResult pool_samples(const std::vector<InputSample>& samples, Reporter& reporter) {
  std::vector<const HorizonResult*> results;
  double paths = 0;
  int most_steps = 0;
  for (const InputSample& sample : samples) {
    require_same_shape(samples.front(), sample);
    results.push_back(&sample.result());
    paths += static_cast<double>(sample.result().weights.paths);
    most_steps = std::max(most_steps, sample.result().steps);
  }
  if (paths > kMaxPaths) throw InputError("a horizon would have more than 1e12 paths, which is the limit");
  HorizonResult pooled = pool(results, samples.front().input->result.settings.sampling.quantiles);
  if (pooled.steps != most_steps) {
    reporter.warn(
        fmt::format("at T = {:g} the runs chose from {} to {} steps; the bias is that of their mixture",
                    pooled.horizon, pooled.steps, most_steps));
  }
  return pooled;
}

Result merged_result(const std::vector<MergeInput>& inputs, const SamplesByHorizon& samples,
                     Reporter& reporter) {
  if (samples.size() > kMostMergedHorizons) {
    throw InputError(
        fmt::format("the runs have {} horizons, and the limit is {}", samples.size(), kMostMergedHorizons));
  }
  Result merged = inputs.front().result;
  SamplingSettings& sampling = merged.settings.sampling;
  sampling.resample = 0;
  for (const MergeInput& input : inputs) {
    if (input.result.settings.sampling.steps != sampling.steps) sampling.steps.reset();
    if (input.result.settings.sampling.epsilon != sampling.epsilon) sampling.epsilon.reset();
    if (input.result.forward_score_error != merged.forward_score_error) merged.forward_score_error.reset();
  }
  merged.horizons.clear();
  merged.settings.problem.horizons.clear();
  for (const auto& [horizon, parts] : samples) {
    merged.horizons.push_back(pool_samples(parts, reporter));
    merged.settings.problem.horizons.push_back(horizon);
    sampling.paths = std::max(sampling.paths, merged.horizons.back().weights.paths);
  }
  merged.spread = fit_spread(merged);
  return merged;
}

// Log weights are on one scale in every run, so stored paths can simply be joined. Returns false if some did
// not fit or were on another grid.
bool join_stored_paths(const std::vector<InputSample>& samples, const hdf5::Group& horizon) {
  const std::int64_t dimension = samples.front().input->result.dimension;
  std::vector<double> times;
  std::vector<double> points;
  std::vector<double> log_weights;
  bool all_joined = true;
  for (const auto& [input, index] : samples) {
    const hdf5::Group source = input->root().group(fmt::format("horizons/{}", index));
    if (!source.contains("paths")) continue;
    const std::vector<double> grid = source.read<double>("paths/path_time", {hdf5::kAnySize});
    auto bytes = static_cast<double>(sizeof(double));
    for (const std::int64_t size : source.shape("paths/points")) bytes *= static_cast<double>(size);
    if ((!times.empty() && grid != times) ||
        static_cast<double>(points.size() * sizeof(double)) + bytes > kMostCopiedBytes) {
      all_joined = false;
      continue;
    }
    times = grid;
    const std::vector<double> weights = source.read<double>("paths/log_weight", {hdf5::kAnySize});
    const std::vector<double> more =
        source.read<double>("paths/points", {std::ssize(weights), std::ssize(times), dimension});
    log_weights.insert(log_weights.end(), weights.begin(), weights.end());
    points.insert(points.end(), more.begin(), more.end());
  }
  if (log_weights.empty()) return all_joined;
  const hdf5::Group group = horizon.create_group("paths");
  const hdf5::Dimension path{"path", std::ssize(log_weights)};
  const hdf5::Dimension time{"path_time", std::ssize(times)};
  group.write({time.name, {time}, "Times of the stored points"}, times);
  group.write({"points", {path, time, {"coordinate", dimension}}, "The stored bridges of the merged runs"},
              points);
  group.write({"log_weight", {path}, "Their log importance weights"}, log_weights);
  return all_joined;
}

void save_merged(const Result& merged, const SamplesByHorizon& samples, const fs::path& path,
                 Reporter& reporter) {
  hdf5::write_file(path, {"bridges", kBridgesFormatVersion}, [&](const hdf5::Group& root) {
    write_result(root, merged);
    int index = 0;
    for (const auto& [horizon, parts] : samples) {
      if (join_stored_paths(parts, root.group(fmt::format("horizons/{}", index++)))) continue;
      reporter.warn(fmt::format(
          "at T = {:g}, stored paths beyond 256 MB or on another grid stay in their own runs; the statistics "
          "use all paths",
          horizon));
    }
  });
}

}  // namespace

Result merge_into(const std::vector<fs::path>& sources, const OutputSettings& output, Reporter& reporter) {
  if (sources.empty()) throw InputError("name the folders of the runs to merge");
  if (sources.size() > kMostMergedFolders) {
    throw InputError(
        fmt::format("{} runs are more than the limit of {}; merge them in groups, and then the groups",
                    sources.size(), kMostMergedFolders));
  }
  std::vector<MergeInput> inputs;
  inputs.reserve(sources.size());
  for (const fs::path& source : sources) inputs.push_back(load_input(source, output.folder));
  std::ranges::stable_sort(inputs, {}, [](const MergeInput& input) { return input.result.settings.seed; });

  SamplesByHorizon samples;
  for (const MergeInput& input : inputs) {
    require_same_problem(inputs.front(), input);
    for (std::size_t i = 0; i < input.result.horizons.size(); ++i)
      samples[input.result.horizons[i].horizon].push_back({&input, i});
  }
  require_own_seeds(inputs);
  const auto other = std::ranges::adjacent_find(inputs, std::not_equal_to(), &MergeInput::build);
  if (other != inputs.end()) {
    reporter.warn(fmt::format("the runs come from different builds, such as {} and {}", other[0].build,
                              other[1].build));
  }
  Result merged = merged_result(inputs, samples, reporter);

  const ResultFolder folder(output, run_contents(), Communicator());
  save_merged(merged, samples, folder.place_for(kBridgesFile), reporter);
  write_text_atomically(folder.place_for(kSummaryFile), summary_json(merged));
  folder.publish();
  if (output.figures) {
    const FigureOutcome outcome = draw_figures(output.folder, std::nullopt);
    if (!outcome.drawn) reporter.warn(outcome.message);
  }
  reporter.note(fmt::format("merged {} result(s) into {}", inputs.size(), output.folder.string()));
  return merged;
}

}  // namespace srbridge
