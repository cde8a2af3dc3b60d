#include "experiment/survey.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "srbridge/bridge/pilot.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge {
namespace {

constexpr std::int64_t kPilotBlocks = 32;
constexpr std::int64_t kBlocksPerWorkerRound = 128;
constexpr double kNothing = -std::numeric_limits<double>::infinity();

int paths_in(std::int64_t block, std::int64_t paths) {
  return static_cast<int>(std::clamp<std::int64_t>(paths - block * kLanes, 0, kLanes));
}

double largest_of(const DoubleRow& row, int paths) {
  return paths == 0 ? kNothing : *std::max_element(row.begin(), row.begin() + paths);
}

// The median and a robust standard deviation, or NaN without values. Sorts them.
std::pair<double, double> centre_and_scale(std::span<double> values) {
  if (values.empty()) return {std::nan(""), std::nan("")};
  std::ranges::sort(values);
  const std::size_t sixth = values.size() / 6;
  return {values[values.size() / 2], (values[values.size() - 1 - sixth] - values[sixth]) / 2};
}

class Surveyor {
 public:
  Surveyor(const Observations& observations, std::span<const double> parameters, const SurveyOptions& options,
           Context& context)
      : observations_(observations),
        parameters_(parameters),
        options_(options),
        context_(context),
        observers_(thread_count()) {}

  // Empty accumulators, centred and scaled on the first few blocks.
  Totals prepare() {
    const std::size_t entries = observer(0).rows.size() + 1;
    const std::size_t width = 2 * entries + 2;
    const std::vector<double> pilot =
        gather_blocks(kPilotBlocks, width, context_.world,
                      [&](int thread, std::int64_t block, double* values) { describe(thread, block, values); });
    const auto column = [&](std::size_t index) {
      std::vector<double> values;
      for (std::size_t at = index; at < pilot.size(); at += width) {
        if (std::isfinite(pilot[at])) values.push_back(pilot[at]);
      }
      return values;
    };
    const auto median_or = [&](std::size_t index, double fallback) {
      std::vector<double> values = column(index);
      return values.empty() ? fallback : centre_and_scale(values).first;
    };
    const auto largest_or_zero = [&](std::size_t index) {
      const std::vector<double> values = column(index);
      return values.empty() ? 0 : std::ranges::max(values);
    };

    TableLayout table{static_cast<int>(observations_.schedule->times.size()), observer(0).quantities(), {}, {}};
    for (std::size_t entry = 0; entry + 1 < entries; ++entry) {
      table.centres.push_back(median_or(2 * entry, 0));
      table.scales.push_back(median_or(2 * entry + 1, 1));
    }
    const TableLayout distance{1, 1, {median_or(2 * entries - 2, 1)}, {median_or(2 * entries - 1, 1)}};
    return {.reference = largest_or_zero(width - 2),
            .later_reference = largest_or_zero(width - 1),
            .weights = WeightAccumulator(),
            .later_weights = WeightAccumulator(),
            .table = TableAccumulator(table),
            .distance = TableAccumulator(distance),
            .tail = TailAccumulator(thresholds_around(distance.centres[0])),
            .routes = ShareAccumulator(std::max(1, static_cast<int>(observations_.routes.size())))};
  }

  // False if a weight was too large for a reference, which is then raised, and nothing is added.
  bool accumulate(Totals& totals) {
    std::vector<std::optional<Totals>> parts(observers_.size());
    std::vector<std::array<double, 2>> largest(observers_.size(), {kNothing, kNothing});
    const Range mine = context_.world.share({0, blocks_for(options_.paths)});
    const std::int64_t round = kBlocksPerWorkerRound * thread_count();
    for (std::int64_t first = mine.begin; first < mine.end; first += round) {
      const Range blocks{first, std::min(first + round, mine.end)};
      parallel_for(blocks, [&](int thread, std::int64_t block) {
        if (!parts[thread]) parts[thread] = totals;
        add_block(observer(thread), block, *parts[thread], largest[thread]);
      });
      context_.reporter.progress(static_cast<double>(blocks.end - mine.begin) / static_cast<double>(mine.size()));
    }

    std::array<double, 2> overall{kNothing, kNothing};
    for (const auto& seen : largest) overall = {std::max(overall[0], seen[0]), std::max(overall[1], seen[1])};
    context_.world.maximum(overall);
    if (!within_references(totals, overall)) {
      totals.reference = std::max(totals.reference, overall[0]);
      totals.later_reference = std::max(totals.later_reference, overall[1]);
      return false;
    }
    for (std::size_t i = 0; i < totals.parts().size(); ++i) {
      for (std::optional<Totals>& part : parts) {
        if (part) *totals.parts()[i] += *part->parts()[i];
      }
      totals.parts()[i]->merge_ranks(context_.world);
    }
    return true;
  }

 private:
  BlockObserver& observer(int thread) {
    if (!observers_[thread]) observers_[thread] = std::make_unique<BlockObserver>(observations_, parameters_);
    return *observers_[thread];
  }

  // A centre and a scale for each row and for the distance; then the largest of each kind of log weight.
  void describe(int thread, std::int64_t block, double* values) {
    BlockObserver& seen = observer(thread);
    seen.observe(options_.stream, block);
    const auto describe_row = [&](const DoubleRow& row) {
      DoubleRow alive;
      std::size_t count = 0;
      for (int lane = 0; lane < kLanes; ++lane) {
        if (std::isfinite(seen.log_weight[lane] + row[lane])) alive[count++] = row[lane];
      }
      std::tie(values[0], values[1]) = centre_and_scale(std::span(alive).first(count < 2 ? 0 : count));
      values += 2;
    };
    std::ranges::for_each(seen.rows, describe_row);
    describe_row(seen.distance);
    values[0] = largest_of(seen.log_weight, paths_in(block, options_.paths));
    values[1] = largest_of(seen.later_log_weight, paths_in(block, options_.paths));
  }

  // Rungs of one ladder, sqrt(T) 2^(j/8), so that runs and horizons can be compared.
  std::vector<double> thresholds_around(double typical) const {
    const double unit = std::sqrt(observations_.schedule->times.back());
    const double middle = typical > 0 ? std::round(8 * std::log2(typical / unit)) : 0;
    std::vector<double> thresholds;
    for (int rung = -12; rung <= 19; ++rung) thresholds.push_back(unit * std::exp2((middle + rung) / 8));
    return thresholds;
  }

  static bool within_references(const Totals& totals, const std::array<double, 2>& largest) {
    return largest[0] - totals.reference < kLargestLogWeight && largest[1] - totals.later_reference < kLargestLogWeight;
  }

  void add_block(BlockObserver& seen, std::int64_t block, Totals& totals, std::array<double, 2>& largest) const {
    seen.observe(options_.stream, block);
    const int paths = paths_in(block, options_.paths);
    largest = {std::max(largest[0], largest_of(seen.log_weight, paths)),
               std::max(largest[1], largest_of(seen.later_log_weight, paths))};
    if (!within_references(totals, largest)) return;

    const BlockWeights weights(seen.log_weight, paths, totals.reference);
    totals.weights.add(weights);
    totals.table.add(seen.rows, weights);
    if (observations_.later_law) totals.later_weights.add({seen.later_log_weight, paths, totals.later_reference});
    if (observations_.matcher != nullptr) {
      totals.distance.add({&seen.distance, 1}, weights);
      totals.tail.add(seen.distance, weights);
    }
    if (!observations_.routes.empty()) totals.routes.add(seen.nearest_routes(totals.table.layout().scales), weights);
  }

  const Observations& observations_;
  std::span<const double> parameters_;
  const SurveyOptions& options_;
  Context& context_;
  std::vector<std::unique_ptr<BlockObserver>> observers_;
};

}  // namespace

Totals survey(const Observations& observations, std::span<const double> network_parameters,
              const SurveyOptions& options, Context& context) {
  Surveyor surveyor(observations, network_parameters, options, context);
  Totals totals = surveyor.prepare();
  // Only a very poor sampler needs the second pass, and the same paths cannot fail twice.
  while (!surveyor.accumulate(totals)) {
  }
  return totals;
}

}  // namespace srbridge
