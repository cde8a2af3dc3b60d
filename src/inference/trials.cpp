#include "inference/trials.hpp"

#include <algorithm>

namespace srbridge::filtering {
namespace {

// Variances of one path's weight. Below the first a bridge is as good as linear.
constexpr double kLinearVariance = 0.01;
constexpr double kExactVariance = 1e-6;  // A longer segment can have several modes that are nearly linear.
constexpr double kBridgeTrialPaths = 512;
constexpr double kLongTrialPaths = 2048;
constexpr double kMostSparePaths = 2e5;
// Few particles cannot cross many rows. In fewer islands they still find strays, and lose less.
constexpr double kWorkOfLongTrials = 5e7;  // In steps of a particle. Beyond it they are rough.
constexpr double kRoughTrialPaths = 512;
constexpr int kRoughIslands = 2;
// Of a trial; a third of it where there are many to be lucky.
constexpr double kLargestCrossingVariance = 0.15;
constexpr double kLargestLossOfARow = 0.05;  // Of one that keeps up.

}  // namespace

double Trial::paths_to_cross() const {
  return crossed ? paths * part.largest_variance / kLargestCrossingVariance : 0;
}

Trials::Trials(Filter& filter, const Parameters& parameters, Stream& stream)
    : filter_(filter),
      parameters_(parameters),
      stream_(stream),
      segments_(filter.record.segments),
      readings_are_linear_(std::ranges::count(filter.record.is_plain, false) == 0),
      trials_(segments_.size()) {}

bool Trials::is_doubtful(std::size_t s, const Plan& plan, const Pass& pass) const {
  const Plan::Effort& effort = plan.efforts[s];
  return effort.islands > 0 && effort.lean != Lean::none &&
         (!readings_are_linear_ || !std::isfinite(pass.parts[s].value) ||
          pass.parts[s].path_variance > (segments_[s].is_one_bridge ? kLinearVariance : kExactVariance));
}

Plan::Effort Trials::effort_of(std::size_t s, const Plan& plan, double steps, double spare_work) const {
  const Segment& segment = segments_[s];
  double usual = segment.is_one_bridge ? kBridgeTrialPaths : kLongTrialPaths;
  if (is_long(segment)) usual = std::clamp(kWorkOfLongTrials / steps, kRoughTrialPaths, usual);
  const double paths =
      std::max({usual, plan.efforts[s].paths() / 16, std::min(spare_work / steps, kMostSparePaths)});
  Plan::Effort effort = plan.efforts[s];
  if (is_long(segment) && paths < kLongTrialPaths) effort.fewest_islands = kRoughIslands;
  if (!segment.is_one_bridge) effort.watched = effort.lean;
  effort.lean = Lean::none;
  return with_paths(effort, paths, segment);
}

Trial Trials::assess(std::size_t s, const Plan::Effort& effort, const Part& found, const Part& guided) const {
  const Segment& segment = segments_[s];
  Trial trial{found, effort.paths(), effort.refinement, found.value - guided.value};
  trial.crossed = effort.fewest_islands != kRoughIslands && std::isfinite(found.value) &&
                  found.largest_variance < kLargestCrossingVariance / (segment.is_one_bridge ? 3 : 1);
  trial.kept_up = is_long(segment) && !trial.crossed && std::isfinite(trial.excess) &&
                  trial.excess > -kLargestLossOfARow * static_cast<double>(segment.read_end - segment.first);
  return trial;
}

void Trials::renew(const Plan& plan, const Pass& pass, bool only_long, double spare_work) {
  double steps = 1;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (trials_[s].refinement != plan.efforts[s].refinement && !trials_[s].kept_up) forget(s);
    if (is_doubtful(s, plan, pass) && !trials_[s].crossed) steps += filter_.steps_of(s, plan.rule_of(s));
  }
  Plan free = plan;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    Plan::Effort& effort = free.efforts[s] = effort_of(s, plan, steps, spare_work);
    if (!is_doubtful(s, plan, pass) || trials_[s].crossed || effort.paths() < 4 * trials_[s].paths ||
        (only_long && !is_long(segments_[s])))
      effort.islands = 0;
  }
  if (std::ranges::max(free.efforts, {}, &Plan::Effort::islands).islands == 0) return;
  const Pass found = run_pass(filter_, parameters_, free, stream_, false);
  ++stream_.stage;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (free.efforts[s].islands > 0) trials_[s] = assess(s, free.efforts[s], found.parts[s], pass.parts[s]);
  }
}

}  // namespace srbridge::filtering
