#include "srbridge/job/simulate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "job/timings.hpp"
#include "srbridge/experiment/model.hpp"
#include "srbridge/io/hdf5_output.hpp"
#include "srbridge/job/result_folder.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/simd/dispatch.hpp"
#include "srbridge/statistics/table.hpp"
#include "srbridge/store/provenance.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/stop.hpp"

namespace srbridge {
namespace {

constexpr int kDefaultStoredSteps = 500;
constexpr int kNoiseSteps = 16;
constexpr int kPilotBlocks = 16;
constexpr std::int64_t kRoundBytes = std::int64_t{32} << 20;
constexpr std::int64_t kMostRoundBlocks = 4096;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

Program step_program(const Geometry& geometry, const SchemeOptions& scheme, double duration) {
  const Frame& frame = geometry.frame();
  Symbols symbols;
  Signature signature;
  signature.state = symbols.many(frame.dimension());
  signature.noise = symbols.many(frame.rank());
  const Step step{.point = signature.state,
                  .increment = add_scaled(Exprs(frame.rank()), std::sqrt(duration), signature.noise),
                  .duration = duration,
                  .root_duration = std::sqrt(duration),
                  .normals = symbols.many(extra_normals(geometry, scheme))};
  signature.noise.insert(signature.noise.end(), step.normals.begin(), step.normals.end());
  signature.next_state = advance(geometry, scheme, step);
  return Program(signature);
}

struct Plan {
  Plan(const Settings& settings, const Geometry& geometry)
      : start(settings.problem.start),
        stream{settings.seed, Purpose::simulation},
        horizon(std::ranges::max(settings.problem.horizons)),
        steps(settings.sampling.steps.value_or(kDefaultSimulationSteps)),
        thin(settings.sampling.thin.value_or((steps + kDefaultStoredSteps - 1) / kDefaultStoredSteps)),
        paths(settings.sampling.paths),
        stored(std::min(settings.sampling.keep, paths)),
        normals(geometry.frame().rank() + extra_normals(geometry, scheme_of(settings.training, geometry))),
        step(step_program(geometry, scheme_of(settings.training, geometry), horizon / steps)) {
    for (int node = 0; node < steps; node += thin) times.push_back(horizon * node / steps);
    times.push_back(horizon);
  }

  int dimension() const { return static_cast<int>(start.size()); }
  std::int64_t row_length() const { return std::ssize(times) * dimension(); }
  std::int64_t row_bytes() const { return row_length() * std::int64_t{sizeof(double)}; }

  Point start;
  Stream stream;
  double horizon;
  int steps;
  int thin;
  std::int64_t paths;
  std::int64_t stored;
  int normals;  // A step.
  Program step;
  std::vector<double> times;  // Those stored.
};

// One thread's means of simulating blocks.
class Walker {
 public:
  explicit Walker(const Plan& plan)
      : plan_(plan), machine_(plan.step), state_(plan.dimension()), noise_(kNoiseSteps * plan.normals) {}

  // Returns the end points. `rows` gets the block's first paths, as many as fit, as [path][time][coordinate].
  const std::vector<DoubleRow>& walk(std::int64_t block, std::span<double> rows) {
    const FlushDenormals flush;
    place(plan_.start, state_.data());
    int slot = 0;
    store(slot++, rows);
    for (int taken = 0; taken < plan_.steps;) {
      const int used = taken % kNoiseSteps;
      if (used == 0) fill_normals(plan_.stream, block, std::int64_t{taken} * plan_.normals, noise_);
      const int next_stored = rows.empty() ? plan_.steps : std::min(slot * plan_.thin, plan_.steps);
      const int count = std::min(kNoiseSteps - used, next_stored - taken);
      machine_.run({.state = state_.data(), .noise = noise_.data() + used * plan_.normals}, count);
      taken += count;
      if (taken == next_stored) store(slot++, rows);
    }
    return state_;
  }

  bool is_lost(int lane) const {
    return std::ranges::any_of(state_, [&](const DoubleRow& row) { return !std::isfinite(row[lane]); });
  }

 private:
  void store(int slot, std::span<double> rows) const {
    for (int lane = 0; lane * plan_.row_length() < std::ssize(rows); ++lane) {
      double* point = rows.data() + lane * plan_.row_length() + std::int64_t{slot} * plan_.dimension();
      const bool lost = is_lost(lane);
      for (const DoubleRow& row : state_) *point++ = lost ? kNaN : row[lane];
    }
  }

  const Plan& plan_;
  Machine machine_;
  std::vector<DoubleRow> state_;
  std::vector<FloatRow> noise_;
};

// Rough centres and scales of the end points, from the first blocks. The same on every rank.
TableLayout pilot_layout(const Plan& plan) {
  std::vector<std::vector<DoubleRow>> ends(kPilotBlocks);
  parallel_for({0, kPilotBlocks},
               [&](int, std::int64_t block) { ends[block] = Walker(plan).walk(block, {}); });
  TableLayout layout{.times = 1, .quantities = plan.dimension(), .centres = {}, .scales = {}};
  for (int i = 0; i < plan.dimension(); ++i) {
    std::vector<double> values;
    for (const auto& end : ends) {
      std::ranges::copy_if(end[i], std::back_inserter(values), [](double x) { return std::isfinite(x); });
    }
    if (values.empty()) values.push_back(plan.start[i]);
    const auto [least, most] = std::ranges::minmax(values);
    layout.centres.push_back(std::midpoint(least, most));
    layout.scales.push_back(most / 2 - least / 2);
  }
  return layout;
}

void describe_file(const hdf5::Group& root, const Settings& settings, const Geometry& geometry,
                   const Plan& plan) {
  write_provenance(root, settings);
  root.set_string("geometry", geometry.name());
  root.set_string("geometry_definition", geometry.definition());
  root.set_strings("coordinate_names", geometry.frame().coordinates);
  root.set_double("horizon", plan.horizon);
  root.set_int("steps", plan.steps);
  const hdf5::Dimension time{"time", std::ssize(plan.times)};
  root.write({"time", {time}, "The stored times"}, plan.times);
  root.reserve<double>({"paths",
                        {{"path", plan.stored}, time, {"coordinate", plan.dimension()}},
                        "The first paths. One that left the geometry's domain is NaN from there on"});
}

void write_statistics(const hdf5::Group& root, const Simulation& simulation) {
  root.set_int("simulated", simulation.paths);
  root.set_int("lost", simulation.lost);
  std::vector<double> mean;
  std::vector<double> error;
  for (const Estimate& estimate : simulation.mean) {
    mean.push_back(estimate.value);
    error.push_back(estimate.standard_error);
  }
  const hdf5::Dimension coordinate{"coordinate", std::ssize(mean)};
  root.write({"end_mean", {coordinate}, "The mean at the horizon of all paths that were not lost"}, mean);
  root.write({"end_mean_se", {coordinate}, "The standard error of end_mean"}, error);
  root.write({"end_sd", {coordinate}, "The standard deviation at the horizon"}, simulation.sd);
}

// Goes through the blocks in rounds, each shared among the ranks and written before the next.
class Simulator {
 public:
  Simulator(const Plan& plan, Context& context)
      : plan_(plan), context_(context), layout_(pilot_layout(plan)), threads_(thread_count()) {}

  void run(hdf5::OutputFile& file) {
    const std::int64_t blocks = blocks_for(plan_.paths);
    const std::int64_t storable =
        std::clamp<std::int64_t>(kRoundBytes / (kLanes * plan_.row_bytes()), 1, kMostRoundBlocks);
    for (std::int64_t first = 0; first < blocks;) {
      const bool storing = first * kLanes < plan_.stored;
      const std::int64_t last =
          std::min(blocks, first + (storing ? storable : kMostRoundBlocks) * context_.world.size());
      const Range mine = context_.world.share({first, last});
      rows_.resize(stored_values_before(mine.end) - stored_values_before(mine.begin));
      parallel_for(mine,
                   [&](int thread, std::int64_t block) { add_block(threads_[thread], block, mine.begin); });
      stop_if_signalled();
      if (const InPhase io(Phase::io); storing) file.write_rows("paths", mine.begin * kLanes, rows_);
      first = last;
      context_.reporter.progress(static_cast<double>(first) / static_cast<double>(blocks));
    }
  }

  Simulation summarise() const {
    TableAccumulator table(layout_);
    std::array<std::int64_t, 1> lost{};
    for (const std::optional<Thread>& thread : threads_) {
      if (!thread) continue;
      table += thread->table;
      lost[0] += thread->lost;
    }
    table.merge_ranks(context_.world);
    context_.world.sum(lost);
    if (table.clamped() > 0) {
      context_.reporter.warn(
          fmt::format("{} end values lie so far out that the moments understate them", table.clamped()));
    }
    Simulation simulation{plan_.horizon, plan_.paths, plan_.stored, lost[0], {}, {}};
    for (int i = 0; i < plan_.dimension(); ++i) {
      simulation.mean.push_back(table.mean(0, i));
      simulation.sd.push_back(table.standard_deviation(0, i));
    }
    return simulation;
  }

 private:
  struct alignas(64) Thread {
    Thread(const Plan& plan, const TableLayout& layout) : walker(plan), table(layout) {}
    Walker walker;
    TableAccumulator table;
    std::int64_t lost = 0;
  };

  void stop_if_signalled() const {
    std::array<double, 1> signal = {static_cast<double>(stop_signal())};
    const InPhase phase(Phase::waiting);
    context_.world.maximum(signal);
    if (signal[0] == 0) return;
    throw Stopped(Stopped::Outcome::resumable,
                  fmt::format("stopped by {}. simulate keeps no checkpoint, so the same command starts again",
                              stop_signal_name(static_cast<int>(signal[0]))));
  }

  std::int64_t stored_values_before(std::int64_t block) const {
    return std::min(block * kLanes, plan_.stored) * plan_.row_length();
  }

  void add_block(std::optional<Thread>& thread, std::int64_t block, std::int64_t first_block) {
    if (!thread) thread.emplace(plan_, layout_);
    const std::int64_t before = stored_values_before(block);
    const auto& ends =
        thread->walker.walk(block, std::span(rows_).subspan(before - stored_values_before(first_block),
                                                            stored_values_before(block + 1) - before));
    DoubleRow log_weights{};
    for (int lane = 0; lane < kLanes; ++lane) log_weights[lane] = thread->walker.is_lost(lane) ? kNaN : 0;
    const BlockWeights weights(
        log_weights, static_cast<int>(std::min<std::int64_t>(kLanes, plan_.paths - block * kLanes)), 0);
    thread->table.add(ends, weights);
    thread->lost += weights.lost;
  }

  const Plan& plan_;
  Context& context_;
  TableLayout layout_;
  std::vector<std::optional<Thread>> threads_;
  std::vector<double> rows_;
};

}  // namespace

Simulation simulate_into(const Settings& settings, const Geometry& geometry, const OutputSettings& output,
                         Context& context) {
  validate(settings, geometry);
  const Timings timings;
  const Plan plan(settings, geometry);
  const ResultFolder folder(output, {.results = {kPathsFile}, .derived = {}}, context.world);
  folder.require_space(static_cast<double>(plan.stored) * static_cast<double>(plan.row_bytes()));

  context.reporter.begin("simulation");
  hdf5::OutputFile file(context.world, folder.place_for(kPathsFile), {"paths", kPathsFormatVersion},
                        {.through_root = output.write_through_root});
  file.write_on_root([&](const hdf5::Group& root) { describe_file(root, settings, geometry, plan); });
  Simulator simulator(plan, context);
  simulator.run(file);
  Simulation simulation = simulator.summarise();
  file.write_on_root([&](const hdf5::Group& root) { write_statistics(root, simulation); });
  {
    const InPhase io(Phase::io);
    file.commit();
  }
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
