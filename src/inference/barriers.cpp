#include "inference/barriers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

// A linearisation is seldom too high by more, in all and for each row.
constexpr double kOverstatement = 10;
constexpr double kOverstatementOfARow = 0.03;
// A run of residuals is suspect if their excess over the first adds up to the second.
constexpr double kUsualResidual = 0.25;
constexpr double kSuspectRun = 20;
constexpr std::array kAveragedRows{8, 32, 128};

// Page's cumulative sum. A guide that failed leaves the last row without a residual.
bool has_suspect_run(const Numbers& predicted, int readings) {
  for (int j = 0; j < 2 * readings; ++j) {
    double run = 0;
    for (std::size_t place = 2 + j / 2; place < predicted.size(); place += 2 + readings) {
      if (std::isnan(predicted[place])) continue;
      run = std::max(0.0, run + (j % 2 == 0 ? predicted[place] : -predicted[place]) - kUsualResidual);
      if (run > kSuspectRun) return true;
    }
  }
  return std::all_of(predicted.end() - readings, predicted.end(),
                     [](double residual) { return std::isnan(residual); });
}

double highest_linearisation(Filter& filter, const Segment& segment, const Parameters& parameters,
                             const StepRule& rule, const Numbers& predicted) {
  const int readings = filter.record.readings;
  if (has_suspect_run(predicted, readings)) return filter.annealed(segment, parameters, rule, kAveragedRows);
  // The shares of several windows lack the constants between them.
  if (is_long(segment))
    return filter.annealed(segment, parameters, rule, std::array{0});
  double sum = 0;
  for (std::size_t place = 0; place < predicted.size(); place += 2 + readings) sum += predicted[place];
  return sum;
}

}  // namespace

std::optional<Concern> doubt_barriers(Filter& filter, const Parameters& parameters, const Tuned& tuned,
                                      const std::vector<Numbers>& predictions) {
  const Record& record = filter.record;
  for (std::size_t s = 0; s < record.segments.size() && !filter.moves.is_exact; ++s) {
    const Segment& segment = record.segments[s];
    if (segment.is_one_bridge) continue;
    const double highest =
        highest_linearisation(filter, segment, parameters, tuned.plan.rule_of(s), predictions[s]);
    const Part& part = tuned.fine.parts[s];
    const double allowed = kOverstatement + 3 * std::sqrt(part.variance) +
                           kOverstatementOfARow * static_cast<double>(segment.read_end - segment.first);
    if (!(highest - part.value > allowed)) continue;
    return Concern{
        "unconfirmed",
        fmt::format("a path that the particles did not follow, as over a high barrier, may make the "
                    "log likelihood of the rows up to {} higher by about {:.0f}",
                    record.place(segment.read_end - 1), highest - part.value),
        "try more noise in the model, or cut the series where its readings change their level"};
  }
  return std::nullopt;
}

}  // namespace srbridge::filtering
