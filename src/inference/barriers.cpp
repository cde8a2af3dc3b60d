#include "inference/barriers.hpp"

#include <fmt/format.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "inference/rivals.hpp"

namespace srbridge::filtering {
namespace {

// A linearisation is seldom too high by more, in all and for each row.
constexpr double kOverstatement = 10;
constexpr double kOverstatementOfARow = 0.03;
// An unbiased estimate exceeds the truth by e^x with a chance of at most e^-x.
constexpr double kUnlikelyRival = 7;
// Less is enough from a precise one: the first, and so many of its errors.
constexpr double kClearRival = 0.5;
constexpr double kErrorsOfARival = 5;
// The log of about how many times of crossing one rival stands for.
constexpr double kUncountedCrossings = 3;
constexpr double kNegligibleRival = 2;  // Of its log likelihood, below the guide's.

// Free particles cross a barrier that costs less, so a run of residuals must gain more to be suspect. Both
// what they cross and what chance gains grow with the log of the rows, beyond so many.
constexpr double kSuspectGain = 10;
constexpr double kRowsOfASuspectGain = 400;
struct ResidualLaw {
  double mean = 0;
  double sd = 1;
};
constexpr std::array<ResidualLaw, 10> kOtherLaws{
    {{-1, 1}, {-0.4, 1}, {-0.15, 1}, {0.15, 1}, {0.4, 1}, {1, 1}, {0, 0.5}, {0, 0.85}, {0, 1.2}, {0, 2}}};

// Another level shifts the residuals along a reading's slope, whose sign may change with the time or a
// covariate.
Numbers along_slopes(const Filter& filter, const Segment& segment, const Parameters& parameters,
                     Numbers predicted) {
  const Record& record = filter.record;
  const int d = record.dimension;
  Function readings = filter.programs.readings;
  Numbers at(record.variables);
  Numbers read(record.readings * (2 + 2 * d));
  std::vector<Numbers> steepest(record.readings, Numbers(d));  // So far, turned as the first was.
  for (std::int64_t row = segment.first; row < segment.read_end; ++row) {
    record.put_variables(record.guess(row), row, parameters, at.data());
    readings(at, read);
    for (int j = 0; j < record.readings; ++j) {
      const auto slope = Eigen::VectorXd::Map(&read[j * (2 + d) + 2], d);
      auto kept = Eigen::VectorXd::Map(steepest[j].data(), d);
      const double sign = slope.dot(kept) < 0 ? -1 : 1;
      if (slope.squaredNorm() > kept.squaredNorm()) kept = sign * slope;
      predicted[(row - segment.first) * (2 + record.readings) + 2 + j] *= sign;
    }
  }
  return predicted;
}

// Page's cumulative sum. A guide that failed leaves the last row without a residual.
bool has_suspect_run(const Numbers& predicted, int readings) {
  const double rows = static_cast<double>(predicted.size()) / (2 + readings);
  const double suspect_gain = kSuspectGain + std::log(std::max(1.0, rows / kRowsOfASuspectGain));
  for (int j = 0; j < readings; ++j) {
    for (const ResidualLaw& law : kOtherLaws) {
      const double log_sd = std::log(law.sd);
      double gain = 0;
      for (std::size_t place = 2 + j; place < predicted.size(); place += 2 + readings) {
        const double residual = predicted[place];
        if (std::isnan(residual)) continue;
        const double other = (residual - law.mean) / law.sd;
        gain = std::max(0.0, gain + (residual * residual - other * other) / 2 - log_sd);
        if (gain > suspect_gain) return true;
      }
    }
  }
  return std::all_of(predicted.end() - readings, predicted.end(),
                     [](double residual) { return std::isnan(residual); });
}

// The shares of several windows lack the constants between them.
double linearised(Filter& filter, std::size_t s, const Parameters& parameters, const StepRule& rule,
                  const Numbers& predicted) {
  if (is_long(filter.record.segments[s])) return filter.linearised(s, parameters, rule);
  double sum = 0;
  for (std::size_t place = 0; place < predicted.size(); place += 2 + filter.record.readings)
    sum += predicted[place];
  return sum;
}

// By how much the particles of a segment may be low. 0 if there is no sign of that.
double missed_in(Filter& filter, const Parameters& parameters, const Tuned& tuned, std::size_t s,
                 const Numbers& predicted, const Stream& stream) {
  const Segment& segment = filter.record.segments[s];
  const Part& part = tuned.fine.parts[s];
  const double noise = 3 * std::sqrt(part.variance);
  const double own = linearised(filter, s, parameters, tuned.plan.rule_of(s), predicted);
  const auto rows = static_cast<double>(segment.read_end - segment.first);
  if (own - part.value > kOverstatement + kOverstatementOfARow * rows + noise) return own - part.value;
  if (!has_suspect_run(along_slopes(filter, segment, parameters, predicted), filter.record.readings))
    return 0;
  double missed = 0;
  for (const Rival& rival : find_rivals(filter, parameters, tuned.plan, s,
                                        part.value - kNegligibleRival - 2 * kUncountedCrossings, stream)) {
    const double excess = rival.found + (rival.crosses ? kUncountedCrossings : 0) - part.value;
    const bool is_other = rival.crosses || (rival.strays && rival.linearised > own - kNegligibleRival);
    const bool adds = is_other && excess > -kNegligibleRival;
    if (adds || excess > std::min(kUnlikelyRival, kClearRival + kErrorsOfARival * rival.error) + noise)
      missed = std::max(missed, std::max(excess, 0.0) + std::log1p(std::exp(-std::abs(excess))));
  }
  return missed;
}

}  // namespace

std::optional<Concern> doubt_barriers(Filter& filter, const Parameters& parameters, const Tuned& tuned,
                                      const std::vector<Numbers>& predictions, Stream& stream) {
  const Record& record = filter.record;
  const Stream own = stream;
  ++stream.stage;
  for (std::size_t s = 0; s < record.segments.size() && !filter.moves.is_exact; ++s) {
    if (record.segments[s].is_one_bridge) continue;
    const double missed = missed_in(filter, parameters, tuned, s, predictions[s], own);
    if (missed == 0) continue;
    return Concern{
        "unconfirmed",
        fmt::format("a path that the particles did not follow, as over a high barrier, may make the "
                    "log likelihood of the rows up to {} higher by about {:.{}f}",
                    record.place(record.segments[s].read_end - 1), missed, missed < kOverstatement ? 1 : 0),
        "try more noise in the model, or cut the series where its readings change their level"};
  }
  return std::nullopt;
}

}  // namespace srbridge::filtering
