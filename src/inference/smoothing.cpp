// A bridge's paths are drawn from one island. Those of a longer segment would share their ancestors, so each
// comes from an island of its own, and is weighted by that island's likelihood. Where islands cannot be
// large enough for the whole of it, a point takes only the likelihood of the rows about it. Between windows
// an island keeps a few particles, whose paths are one up to their last rows.

#include "inference/smoothing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "inference/path_queue.hpp"
#include "inference/smoothed_grid.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kMostWaitingValues = 2e6;
constexpr double kMostBridgeBlocks = 2048;
constexpr double kMostIslandBlocks = 256;
constexpr double kWantedIslandVariance = 0.5;
constexpr double kMostIslandWork = 2e7;  // In steps of a particle.
constexpr double kLeastReach = 100;      // In rows, either way.
constexpr int kOpenRows = 32;
constexpr double kEvenWeights = 1e-6;  // A variance.

// What an island hands on after a window.
struct Stage {
  Outcome outcome;
  std::span<const double> paths = {};       // [path][point][coordinate], that are now decided.
  std::span<const double> open_paths = {};  // The same for the rest, one for each particle.

  static Stage unpack(std::span<const double> numbers) {
    return {Outcome::unpack(numbers), unpack_list(numbers), unpack_list(numbers)};
  }
};

class Smoother {
 public:
  Smoother(Filter& filter, const Parameters& parameters, const Tuned& tuned, const SmoothingOptions& options,
           const Stream& stream)
      : filter_(filter),
        record_(filter.record),
        d_(record_.dimension),
        parameters_(parameters),
        tuned_(tuned),
        plan_(tuned.plan),
        options_(options),
        stream_(stream),
        grid_(record_, options) {
    plan_.rule.parts = options.parts;
  }

  Smoothing run() {
    const Words saved = filter_.workshare.begin_large([&] { return state(); });
    if (!saved.empty()) load(WordReader(saved));
    while (first_ < record_.segments.size()) {
      const std::size_t end = end_of_batch();
      run_batch(first_, end);
      first_ = end;
    }
    filter_.workshare.end_large();
    return grid_.finish();
  }

 private:
  Words state() const {
    WordWriter out;
    out.integer(static_cast<std::int64_t>(first_)).integer(window_);
    grid_.save(out);
    save_lists(stages_, out);
    if (window_ > 0 && queue_) queue_->save(out);
    return std::move(out.words);
  }
  void load(WordReader in) {
    first_ = in.integer();
    window_ = in.integer();
    grid_.load(in);
    stages_ = load_lists(in);
    if (window_ > 0) open_queue(first_, blocks_of(first_)).load(in);
  }

  // A segment of several windows is a batch of its own.
  std::size_t end_of_batch() const {
    std::size_t end = first_;
    double values = 0;
    do {
      values += static_cast<double>(rows_of(end) * options_.parts * d_) *
                (record_.segments[end].is_one_bridge ? options_.keep + 8 : options_.paths);
    } while (++end < record_.segments.size() && values < kMostWaitingValues && windows_of(first_) == 1 &&
             windows_of(end) == 1);
    return end;
  }

  std::int64_t rows_of(std::size_t s) const { return record_.segments[s].end - record_.segments[s].first; }
  std::int64_t windows_of(std::size_t s) const {
    return count_windows(record_.segments[s], record_.segments[s].end);
  }
  std::int64_t points_of(const Window& window) const {
    return (window.end - window.first) * options_.parts - (window.opens_series() ? options_.parts - 1 : 0);
  }
  double variance_of_a_row(std::size_t s) const {
    return tuned_.fine.parts[s].path_variance / static_cast<double>(rows_of(s));
  }
  // Then each particle is a path.
  bool is_exact(std::size_t s) const {
    return filter_.moves.is_exact && tuned_.fine.parts[s].path_variance < kEvenWeights;
  }
  int paths_of_an_island(std::size_t s) const {
    return record_.segments[s].is_one_bridge ? options_.paths : is_exact(s) ? kLanes : 1;
  }
  int islands_of(std::size_t s) const { return (options_.paths - 1) / paths_of_an_island(s) + 1; }

  // The most rows whose points can wait for their weight.
  double longest_wait(std::size_t s) const {
    if (windows_of(s) == 1) return HUGE_VAL;
    return is_exact(s) ? 0 : kMostWaitingValues / options_.paths / options_.parts / d_;
  }

  int blocks_of(std::size_t s) const {
    const double variance = tuned_.fine.parts[s].path_variance;
    if (record_.segments[s].is_one_bridge)
      return blocks_within(options_.paths * (1 + 4 * variance), kMostBridgeBlocks);
    const double for_a_row = variance_of_a_row(s) / kWantedIslandVariance;
    const double useful = std::min(2 * longest_wait(s) * for_a_row, variance / kWantedIslandVariance);
    const double affordable = std::fmin(useful, kMostIslandWork / filter_.steps_of(s, plan_.rule_of(s)));
    const double least = std::min(2 * kLeastReach, static_cast<double>(rows_of(s))) * for_a_row;
    return blocks_within(variance > 0 ? std::max(affordable, least) : 0, kMostIslandBlocks);
  }
  static int blocks_within(double particles, double most) {
    return static_cast<int>(std::clamp(std::ceil(particles / kLanes), 1.0, most));
  }

  // The rows, either way, whose likelihood weighs a point.
  std::int64_t reach_of(std::size_t s, int blocks) const {
    const double rows = blocks * kLanes * kWantedIslandVariance / variance_of_a_row(s);
    const auto all = static_cast<double>(rows_of(s));
    const double reach = std::min(2 * rows >= all ? all : rows / 2, longest_wait(s));
    return static_cast<std::int64_t>(std::max(reach, kLeastReach));
  }

  Outcome cross(Island* island, std::size_t s, std::int64_t first_block, int blocks,
                const Outcome& before) const {
    if (island == nullptr || !std::isfinite(before.log_mean)) return {.log_mean = -HUGE_VAL};
    return island->run({stream_.seed, stream_.purpose, stream_.stage, static_cast<std::uint32_t>(s)},
                       first_block, blocks, before,
                       {.keeps_points = true, .has_wide_tails = plan_.efforts[s].uses_wide_tails()});
  }

  Numbers describe_bridge(int thread, std::size_t s, int blocks) const {
    const Window window(record_.segments[s], 0, record_.segments[s].end);
    Island* const island = filter_.island_for(thread, s, window, parameters_, plan_);
    const Outcome outcome = cross(island, s, 0, blocks, {});
    const bool lives = std::isfinite(outcome.log_mean);
    const int count = options_.paths;
    const std::size_t length = points_of(window) * d_;
    Numbers points;
    for (const int particle : lives ? island->draw(count, std::nullopt) : std::vector<int>())
      island->genealogy().trace(particle, points);
    points.resize(count * length, NAN);
    std::vector<std::span<const double>> paths;
    while (std::ssize(paths) < count) paths.emplace_back(&points[paths.size() * length], length);
    const auto even = [count](std::int64_t /*point*/) { return Numbers(count, 1.0 / count); };
    Numbers found = describe(paths, even, evenly_picked(even(0), options_.keep), record_.model.dynamics,
                             options_.quantiles);
    found[0] = lives ? std::min(found[0], blocks * kLanes / (1 + outcome.relative_variance)) : 0;
    return found;
  }

  // A packed Stage.
  Numbers extend_paths(int thread, std::size_t s, const Window& window, std::int64_t first_block, int blocks,
                       const Stage& before) const {
    Island* const island = filter_.island_for(thread, s, window, parameters_, plan_);
    Outcome outcome = cross(island, s, first_block, blocks, before.outcome);
    const int lag = window.has_sequel() && !is_exact(s) ? kOpenRows * options_.parts : 0;
    const std::size_t was_open = before.open_paths.size() / kLanes;
    Numbers paths;
    Numbers open_paths;
    if (std::isfinite(outcome.log_mean)) {
      std::vector<int> drawn(kLanes);
      std::iota(drawn.begin(), drawn.end(), 0);
      if (!is_exact(s)) drawn = lag > 0 ? island->draw(kLanes, lag) : island->draw(1, std::nullopt);
      if (lag > 0) outcome.particles = island->as_survivors(drawn);
      for (std::size_t i = 0; i < drawn.size(); ++i) {
        const auto earlier =
            before.open_paths.subspan(island->genealogy().founder(drawn[i]) % kLanes * was_open, was_open);
        Numbers path(earlier.begin(), earlier.end());
        island->genealogy().trace(drawn[i], path);
        if (i == 0 || is_exact(s)) paths.insert(paths.end(), path.begin(), path.end() - lag * d_);
        open_paths.insert(open_paths.end(), path.end() - lag * d_, path.end());
      }
    }
    paths.resize(paths_of_an_island(s) * (was_open + (points_of(window) - lag) * d_), NAN);
    open_paths.resize(kLanes * lag * d_, NAN);
    outcome.twisted.resize(window.end - window.first - (window.opens_segment() ? 1 : 0), -HUGE_VAL);
    if (!window.has_sequel()) outcome.twisted.push_back(outcome.log_mean);
    if (!std::isfinite(outcome.log_mean)) outcome.twisted.back() = -HUGE_VAL;
    Numbers packed;
    outcome.pack(packed);
    pack_list(paths, packed);
    pack_list(open_paths, packed);
    return packed;
  }

  void run_batch(std::size_t first, std::size_t end) {
    std::vector<std::int64_t> first_tasks{0};
    std::vector<int> blocks;
    double work = 0;
    for (std::size_t s = first; s < end; ++s) {
      first_tasks.push_back(first_tasks.back() + islands_of(s));
      blocks.push_back(blocks_of(s));
      work += 2 * filter_.steps_of(s, plan_.rule_of(s)) * islands_of(s) * blocks.back() * kLanes;
    }
    const std::int64_t windows = windows_of(first);
    for (; window_ < windows; ++window_) {
      const std::int64_t number = window_;
      const auto window_of = [&](std::size_t s) {
        return Window(record_.segments[s], number, record_.segments[s].end);
      };
      const auto run = [&](int thread, std::int64_t task) {
        const std::size_t i = std::ranges::upper_bound(first_tasks, task) - first_tasks.begin() - 1;
        const std::size_t s = first + i;
        if (record_.segments[s].is_one_bridge) return describe_bridge(thread, s, blocks[i]);
        return extend_paths(thread, s, window_of(s),
                            (number * islands_of(s) + task - first_tasks[i]) * blocks[i], blocks[i],
                            number > 0 ? Stage::unpack(stages_[task]) : Stage());
      };
      const auto share = [&](std::int64_t row) {
        return static_cast<double>(row) / static_cast<double>(record_.data.rows());
      };
      filter_.begin_tasks(parameters_, plan_.rule);
      stages_ =
          filter_.workshare.large_results({first_tasks.back(),
                                           work / static_cast<double>(windows),
                                           run,
                                           {{share(window_of(first).first), share(window_of(end - 1).end)}}});
      for (std::size_t i = 0; i < blocks.size(); ++i) {
        const auto islands = std::span(stages_).first(first_tasks[i + 1]).subspan(first_tasks[i]);
        if (number == 0) begin_segment(first + i, blocks[i]);
        if (record_.segments[first + i].is_one_bridge) {
          grid_.add(islands[0]);
        } else if (queue_) {
          grid_.add(describe_islands(first + i, islands, *queue_));
        }
      }
    }
    window_ = 0;
    stages_.clear();
  }

  PathQueue& open_queue(std::size_t s, int blocks) {
    return queue_.emplace(record_.model.dynamics, options_, rows_of(s), reach_of(s, blocks));
  }
  void begin_segment(std::size_t s, int blocks) {
    const Segment& segment = record_.segments[s];
    if (segment.is_one_bridge) return;
    if (!is_exact(s) && reach_of(s, blocks) < rows_of(s)) grid_.limit_reach(reach_of(s, blocks));
    open_queue(s, blocks);
  }

  Numbers describe_islands(std::size_t s, std::span<const Numbers> islands, PathQueue& queue) const {
    int path = 0;
    for (const Numbers& island : islands) {
      const Stage stage = Stage::unpack(island);
      const std::size_t length = stage.paths.size() / paths_of_an_island(s);
      for (int own = 0; own < paths_of_an_island(s) && path < options_.paths; ++own)
        queue.extend(path++, stage.paths.subspan(own * length, length), stage.outcome.twisted);
    }
    return queue.take();
  }

  Filter& filter_;
  const Record& record_;
  std::int64_t d_;
  const Parameters& parameters_;
  const Tuned& tuned_;
  Plan plan_;
  const SmoothingOptions& options_;
  Stream stream_;
  SmoothedGrid grid_;
  // The present batch and window, and what the windows before have left.
  std::size_t first_ = 0;
  std::int64_t window_ = 0;
  std::vector<Numbers> stages_;
  std::optional<PathQueue> queue_;
};

}  // namespace

Smoothing smooth(Filter& filter, const Parameters& parameters, const Tuned& tuned,
                 const SmoothingOptions& options, const Stream& stream) {
  return Smoother(filter, parameters, tuned, options, stream).run();
}

}  // namespace srbridge::filtering
