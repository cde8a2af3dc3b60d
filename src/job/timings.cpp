#include "job/timings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "srbridge/parallel/threads.hpp"

namespace srbridge {
namespace {

constexpr std::array<const char*, kPhaseCount> kPhaseKeys = {"compute", "allreduce", "waiting", "io",
                                                             "other"};
constexpr std::array<const char*, kPhaseCount + 1> kPhaseLabels = {
    "simulate and compute", "allreduce", "waiting", "I/O", "other", "total"};

PhaseSeconds seconds_since(const PhaseSeconds& start) {
  PhaseSeconds seconds = phase_seconds();
  for (std::size_t i = 0; i < kPhaseCount; ++i) seconds[i] = std::max(seconds[i] - start[i], 0.0);
  return seconds;
}

// Each phase, and then their total.
struct OverRanks {
  OverRanks(const PhaseSeconds& mine, const Communicator& world) {
    std::ranges::copy(mine, most.begin());
    most.back() = std::accumulate(mine.begin(), mine.end(), 0.0);
    std::array<ExactSum, kPhaseCount + 1> sums;
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i].add(most[i]);
    world.sum(sums);
    world.maximum(most);
    for (std::size_t i = 0; i < sums.size(); ++i) mean[i] = sums[i].value() / world.size();
  }

  std::string json(const std::string& indent) const {
    const auto object = [](const auto& seconds) {
      std::string text;
      for (std::size_t i = 0; i < kPhaseCount; ++i) {
        text += fmt::format("{}\"{}\": {:.9f}", i == 0 ? "" : ", ", kPhaseKeys[i], seconds[i]);
      }
      return "{" + text + "}";
    };
    return fmt::format("{0}\"phases\": {1},\n{0}\"phases_max\": {2}", indent, object(mean), object(most));
  }

  std::array<double, kPhaseCount + 1> mean{};
  std::array<double, kPhaseCount + 1> most{};
};

}  // namespace

void Timings::begin(Activity activity) {
  activity_ = activity;
  activity_start_ = phase_seconds();
}

void Timings::end(std::int64_t paths) {
  Spent& spent = activities_[static_cast<std::size_t>(activity_)];
  const PhaseSeconds seconds = seconds_since(activity_start_);
  for (std::size_t i = 0; i < kPhaseCount; ++i) spent.seconds[i] += seconds[i];
  spent.paths += paths;
}

Timings::Report Timings::report(const Communicator& world) const {
  const OverRanks whole(seconds_since(start_), world);
  std::string table =
      fmt::format("time by phase, in seconds, on {} rank(s) of {} thread(s):\n  {:<20} {:>10} {:>10} {:>7}",
                  world.size(), thread_count(), "", "mean", "max", "share");
  for (std::size_t i = 0; i < kPhaseLabels.size(); ++i) {
    table += fmt::format("\n  {:<20} {:>10.3f} {:>10.3f} {:>6.1f}%", kPhaseLabels[i], whole.mean[i],
                         whole.most[i], 100 * whole.mean[i] / whole.mean.back());
  }

  const auto activity = [&](const char* name, Activity which) {
    const Spent& spent = activities_[static_cast<std::size_t>(which)];
    const OverRanks part(spent.seconds, world);
    return fmt::format("    \"{}\": {{\n      \"seconds\": {:.9f},\n      \"paths\": {},\n{}\n    }}", name,
                       part.most.back(), spent.paths, part.json("      "));
  };
  const std::string training = activity("training", Activity::training);
  const std::string sampling = activity("sampling", Activity::sampling);
  return {table,
          fmt::format(R"({{
  "program": "srbridge",
  "file_type": "timings",
  "format_version": 1,
  "ranks": {},
  "threads": {},
  "wall_seconds": {:.9f},
{},
  "activities": {{
{},
{}
  }}
}}
)",
                      world.size(), thread_count(), whole.most.back(), whole.json("  "), training, sampling)};
}

}  // namespace srbridge
