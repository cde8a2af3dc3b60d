// A run is filtered window by window, and only the law between two is kept. Then the windows are filtered
// again and smoothed, from the last to the first. A batch of runs takes these steps together.

#include "inference/mesh_smoothing.hpp"

#include <algorithm>

#include "inference/outcome.hpp"
#include "inference/smoothed_grid.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/simd/dispatch.hpp"

namespace srbridge::mesh {
namespace {

using filtering::Numbers;

constexpr std::int64_t kRowsOfAWindow = 512;
constexpr std::int64_t kRunsOfABatch = 256;
constexpr double kWorkOfAPoint = 500;  // For each path, in steps of a particle.

class RunSmoother {
 public:
  RunSmoother(const Hindsight::Setting& setting, const std::vector<std::int64_t>& starts,
              filtering::Workshare& workshare)
      : setting_(setting),
        record_(setting.formulas.record),
        starts_(starts),
        workshare_(workshare),
        grid_(record_, setting.options),
        workers_(thread_count()) {}

  std::pair<Progress::Fault, Smoothing> run() {
    const Words saved = workshare_.begin_large([&] { return state(); });
    if (!saved.empty()) load(WordReader(saved));
    while (first_ + 1 < std::ssize(starts_) && fault_ == Progress::Fault::none) run_batch();
    workshare_.end_large();
    if (fault_ != Progress::Fault::none) return {fault_, {}};
    Smoothing smoothing = grid_.finish();
    smoothing.cells = setting_.resolvents.mesh.size();
    return {fault_, std::move(smoothing)};
  }

 private:
  struct Run {
    std::vector<Numbers> pasts;         // The progress before each window that is still to be smoothed.
    std::vector<Numbers> descriptions;  // Of the others, the last first.
    Numbers future;
  };

  Words state() const {
    WordWriter out;
    out.integer(first_).integer(step_).integer(std::ssize(runs_));
    for (const Run& run : runs_) {
      filtering::save_lists(run.pasts, out);
      filtering::save_lists(run.descriptions, out);
      out.numbers(run.future);
    }
    grid_.save(out);
    return std::move(out.words);
  }
  void load(WordReader in) {
    first_ = in.integer();
    step_ = in.integer();
    runs_.resize(in.integer());
    for (Run& run : runs_) run = {filtering::load_lists(in), filtering::load_lists(in), in.numbers()};
    grid_.load(in);
  }

  std::int64_t windows_of(std::int64_t i) const {
    return (starts_[first_ + i + 1] - starts_[first_ + i] - 1) / kRowsOfAWindow + 1;
  }

  void run_batch() {
    const std::int64_t count = std::min(kRunsOfABatch, std::ssize(starts_) - 1 - first_);
    for (std::int64_t i = std::ssize(runs_); i < count; ++i) {
      Progress::at_start(setting_.resolvents.mesh, record_, starts_[first_ + i])
          .pack(runs_.emplace_back().pasts.emplace_back());
    }
    std::int64_t steps = 0;
    for (std::int64_t i = 0; i < count; ++i) steps = std::max(steps, 2 * windows_of(i) - 1);
    const SmoothingOptions& options = setting_.options;
    const double work = kWorkOfAPoint * kRowsOfAWindow * options.parts * (2 + options.keep);
    const auto share_done = [&](std::int64_t step) {
      const auto rows = [&](std::int64_t run) { return static_cast<double>(starts_[run]); };
      const double share = static_cast<double>(step) / static_cast<double>(steps);
      // The steps forwards are quick.
      return std::lerp(rows(first_), rows(first_ + count), share * share) /
             static_cast<double>(starts_.back());
    };
    for (; step_ < steps && fault_ == Progress::Fault::none; ++step_) {
      const std::vector<Numbers> results =
          workshare_.large_results({count, work * static_cast<double>(count),
                                    [&](int thread, std::int64_t i) { return cross(thread, i); },
                                    std::array{share_done(step_), share_done(step_ + 1)}});
      for (std::int64_t i = 0; i < count; ++i) fold(i, results[i]);
    }
    for (std::int64_t i = 0; i < count && fault_ == Progress::Fault::none; ++i) add_to_grid(i);
    runs_.clear();
    first_ += count;
    step_ = 0;
  }

  // The progress after the run's present window; and on the way back, the future and the descriptions.
  Numbers cross(int thread, std::int64_t i) {
    const FlushDenormals flush;
    const Run& run = runs_[i];
    if (run.pasts.empty()) return {0};
    if (!workers_[thread]) workers_[thread] = std::make_unique<Hindsight>(setting_);
    std::span<const double> packed = run.pasts.back();
    Progress progress = Progress::unpack(packed);
    const std::int64_t first = starts_[first_ + i] + (std::ssize(run.pasts) - 1) * kRowsOfAWindow;
    workers_[thread]->filter(first, std::min(first + kRowsOfAWindow, starts_[first_ + i + 1]), progress);
    packed = run.future;
    Future future = packed.empty() ? Future() : Future::unpack(packed);
    Numbers descriptions;
    if (step_ + 1 >= windows_of(i) && progress.fault == Progress::Fault::none)
      descriptions = workers_[thread]->look_back(future, progress.fault);
    Numbers found;
    progress.pack(found);
    future.pack(found);
    found.insert(found.end(), descriptions.begin(), descriptions.end());
    return found;
  }

  void fold(std::int64_t i, std::span<const double> result) {
    Run& run = runs_[i];
    if (run.pasts.empty()) return;
    const Progress progress = Progress::unpack(result);
    const Future future = Future::unpack(result);
    fault_ = std::max(fault_, progress.fault);
    if (step_ + 1 < windows_of(i)) return progress.pack(run.pasts.emplace_back());
    run.pasts.pop_back();
    run.future.clear();
    future.pack(run.future);
    run.descriptions.emplace_back(result.begin(), result.end());
  }

  void add_to_grid(std::int64_t i) {
    const SmoothingOptions& options = setting_.options;
    const std::size_t size = 2 + options.quantiles.size() + options.keep;
    Numbers point(1 + size, options.paths);
    for (std::vector<Numbers>& windows = runs_[i].descriptions; !windows.empty(); windows.pop_back()) {
      for (std::size_t place = 0; place < windows.back().size(); place += size) {
        std::copy_n(&windows.back()[place], size, point.begin() + 1);
        grid_.add(point);
      }
    }
  }

  const Hindsight::Setting& setting_;
  const Record& record_;
  const std::vector<std::int64_t>& starts_;
  filtering::Workshare& workshare_;
  filtering::SmoothedGrid grid_;
  std::vector<std::unique_ptr<Hindsight>> workers_;
  Progress::Fault fault_ = Progress::Fault::none;
  std::int64_t first_ = 0;  // Of the batch's runs.
  std::int64_t step_ = 0;
  std::vector<Run> runs_;
};

}  // namespace

std::pair<Progress::Fault, Smoothing> smooth_runs(const Hindsight::Setting& setting,
                                                  const std::vector<std::int64_t>& starts,
                                                  filtering::Workshare& workshare) {
  return RunSmoother(setting, starts, workshare).run();
}

}  // namespace srbridge::mesh
