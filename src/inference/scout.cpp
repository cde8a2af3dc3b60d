#include "inference/scout.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace srbridge::filtering {
namespace {

// Variances of one path's weight. Below the first a bridge is as good as linear.
constexpr double kLinearVariance = 0.01;
constexpr double kExactVariance = 1e-6;  // A longer segment can have several modes that are nearly linear.
constexpr double kBridgeTrialPaths = 512;
constexpr double kLongTrialPaths = 2048;
constexpr double kWorkOfLongTrials = 5e7;  // In steps of a particle. Beyond it they are rough.
constexpr double kRoughTrialPaths = 512;
constexpr int kRoughIslands = 2;
constexpr double kLargestLossOfARow = 0.05;  // Of a trial that keeps up with the guided particles.
constexpr double kMostSparePaths = 2e5;
constexpr double kLargestCrossingVariance =
    0.15;  // Of a trial; a third of it where there are many to be lucky.

// An unbiased estimate exceeds the truth by e^x with a chance of at most e^-x.
constexpr double kUnlikelyExcess = 4;
constexpr double kFarMore = 20;
constexpr double kGainOfAReroute = 10;  // In the variance of a path.

constexpr double kShareOfACulprit = 0.2;

Estimate sum_of(const std::vector<Estimate>& terms) {
  Estimate sum;
  for (const Estimate& term : terms)
    sum = {sum.value + term.value, std::hypot(sum.standard_error, term.standard_error)};
  return sum;
}

double unlikely_excess(std::size_t segments) {
  return kUnlikelyExcess + std::log(static_cast<double>(segments));
}

bool set_free(Plan& plan, std::size_t s) {
  return std::exchange(plan.efforts[s].lean, Lean::none) != Lean::none;
}

// Those that would lose least keep their lean.
bool free_losers(Plan& plan, const std::vector<double>& losses, double allowed_loss) {
  std::vector<std::pair<double, std::size_t>> sorted;
  for (const double loss : losses) sorted.emplace_back(std::fmax(loss, 0), sorted.size());
  std::ranges::sort(sorted);
  bool changed = false;
  for (const auto& [loss, s] : sorted) {
    allowed_loss -= loss;
    if (allowed_loss < 0) changed = set_free(plan, s) || changed;
  }
  return changed;
}

}  // namespace

bool is_surely_more(const Part& one, const Part& other, std::size_t segments) {
  return one.value > other.value + unlikely_excess(segments) + 3 * std::sqrt(one.variance + other.variance);
}

Scout::Scout(Filter& filter, const Parameters& parameters, Stream& stream)
    : filter_(filter),
      parameters_(parameters),
      stream_(stream),
      segments_(filter.record.segments),
      readings_are_linear_(std::ranges::count(filter.record.is_plain, false) == 0),
      trials_(segments_.size()) {}

Pass Scout::run(const Plan& plan) {
  Pass pass = run_pass(filter_, parameters_, plan, stream_, false);
  ++stream_.stage;
  return pass;
}

bool Scout::is_doubtful(std::size_t s, const Plan& plan, const Pass& pass) const {
  const Plan::Effort& effort = plan.efforts[s];
  return effort.islands > 0 && effort.lean != Lean::none &&
         (!readings_are_linear_ || !std::isfinite(pass.parts[s].value) ||
          pass.parts[s].path_variance > (segments_[s].is_one_bridge ? kLinearVariance : kExactVariance));
}

bool Scout::can_cross(std::size_t s) const {
  const Trial& trial = trials_[s];
  return trial.paths > 0 && trial.effort.fewest_islands != kRoughIslands && std::isfinite(trial.part.value) &&
         trial.part.largest_variance < kLargestCrossingVariance / (segments_[s].is_one_bridge ? 3 : 1);
}

double Scout::paths_to_cross(std::size_t s) const {
  return can_cross(s) ? trials_[s].paths * trials_[s].part.largest_variance / kLargestCrossingVariance : 0;
}

bool Scout::has_kept_up(std::size_t s) const {
  const auto rows = static_cast<double>(segments_[s].read_end - segments_[s].first);
  return trials_[s].paths > 0 && trials_[s].excess > -kLargestLossOfARow * rows;
}

// Few particles cannot cross many rows. In larger islands they still find strays, and lose less.
Plan::Effort Scout::trial_effort(std::size_t s, const Plan& plan, double steps, double spare_work) const {
  const double usual = segments_[s].is_one_bridge ? kBridgeTrialPaths
                       : is_long(segments_[s])
                           ? std::clamp(kWorkOfLongTrials / steps, kRoughTrialPaths, kLongTrialPaths)
                           : kLongTrialPaths;
  const double paths =
      std::max({usual, plan.efforts[s].paths() / 16, std::min(spare_work / steps, kMostSparePaths)});
  Plan::Effort effort = plan.efforts[s];
  if (is_long(segments_[s]) && paths < kLongTrialPaths) effort.fewest_islands = kRoughIslands;
  if (!segments_[s].is_one_bridge) effort.watched = effort.lean;
  effort.lean = Lean::none;
  return with_paths(effort, paths, segments_[s]);
}

// Again on other steps, and where a trial failed and the guided particles have since grown many. But a long
// one that kept up without crossing has said all that it can: only the last step meets a reading, so finer
// steps would do worse.
void Scout::try_without_lean(const Plan& plan, const Pass& pass, bool only_long, double spare_work) {
  double steps = 1;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const bool stands = is_long(segments_[s]) && has_kept_up(s) && !can_cross(s);
    if (trials_[s].effort.refinement != plan.efforts[s].refinement && !stands) trials_[s] = {};
    if (is_doubtful(s, plan, pass) && !can_cross(s)) steps += filter_.steps_of(s, plan.rule_of(s));
  }
  Plan trial = plan;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    Plan::Effort& effort = trial.efforts[s] = trial_effort(s, plan, steps, spare_work);
    if (!is_doubtful(s, plan, pass) || can_cross(s) || effort.paths() < 4 * trials_[s].paths ||
        (only_long && !is_long(segments_[s])))
      effort.islands = 0;
  }
  if (std::ranges::max(trial.efforts, {}, &Plan::Effort::islands).islands == 0) return;
  const Pass found = run(trial);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Plan::Effort& effort = trial.efforts[s];
    if (effort.islands > 0)
      trials_[s] = {found.parts[s], effort, effort.paths(), found.parts[s].value - pass.parts[s].value};
  }
}

bool Scout::free_windings(Plan& plan, double allowed_loss) {
  if (!filter_.record.model.dynamics.space.is_periodic() || std::exchange(has_seen_windings_, true))
    return false;
  std::vector<double> losses;
  for (const Numbers& rows : filter_.predictions(parameters_, plan)) {
    double& loss = losses.emplace_back();
    for (std::size_t i = 1; i < rows.size(); i += 2 + filter_.record.readings) loss += std::log1p(rows[i]);
  }
  return free_losers(plan, losses, allowed_loss);
}

bool Scout::free_strayed(Plan& plan, double allowed_loss) const {
  std::vector<double> losses;
  for (std::size_t s = 0; s < segments_.size(); ++s)
    losses.push_back(plan.efforts[s].lean == Lean::none ? 0 : trials_[s].part.strayed);
  return free_losers(plan, losses, allowed_loss);
}

double Scout::excess_of(std::size_t s, const Plan& used, const Pass& pass) const {
  const Trial& trial = trials_[s];
  if (trial.paths == 0) return NAN;
  return trial.effort.refinement == used.efforts[s].refinement ? trial.part.value - pass.parts[s].value
                                                               : trial.excess;
}

// No number of paths would mend such a guide.
bool Scout::finds_far_more(std::size_t s, const Plan& used, const Pass& pass) const {
  return !segments_[s].is_one_bridge &&
         excess_of(s, used, pass) > kFarMore * (1 + std::sqrt(pass.parts[s].variance));
}

std::vector<std::size_t> Scout::reroute(const Plan& used, const Pass& pass) {
  std::vector<std::size_t> chosen;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (used.efforts[s].lean == Lean::none || can_cross(s) || !finds_far_more(s, used, pass) ||
        !rerouted_.insert(s).second)
      continue;
    filter_.reroute(s, parameters_, used.rule_of(s),
                    {stream_.seed, stream_.purpose, stream_.stage, static_cast<std::uint32_t>(s)});
    trials_[s] = {};
    chosen.push_back(s);
  }
  if (!chosen.empty()) ++stream_.stage;
  return chosen;
}

bool Scout::choose(Plan& plan, const Plan& used, const Pass& pass, double allowed_loss, bool is_noisy) {
  // Where readings pin an area, free particles seldom meet them, and find too little with a small error.
  const bool may_be_cheap = is_noisy && !filter_.moves.has_areas();
  bool changed = false;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Trial& trial = trials_[s];
    const Part& free = trial.part;
    const Part& own = pass.parts[s];
    const bool is_cheap = can_cross(s) &&
                          free.variance * trial.paths < own.variance * used.efforts[s].paths() &&
                          !is_surely_more(own, free, segments_.size());
    const double excess = excess_of(s, used, pass);
    const bool finds_more = trial.paths > 0 && own.largest_variance < kLargestCrossingVariance &&
                            excess > (can_cross(s) ? 3.5 * std::sqrt(free.variance + own.variance)
                                                   : unlikely_excess(segments_.size()));
    // A guide that once went astray must earn its place.
    const bool gains_little = rerouted_.contains(s) && trial.paths > 0 &&
                              !(free.path_variance > kGainOfAReroute * own.path_variance);
    const bool is_safer = segments_[s].may_start_mirrored && can_cross(s);
    if ((may_be_cheap && is_cheap) || finds_more || finds_far_more(s, used, pass) || gains_little || is_safer)
      changed = set_free(plan, s) || changed;
  }
  changed = free_windings(plan, allowed_loss / 2) || changed;
  return free_strayed(plan, allowed_loss) || changed;
}

bool Scout::free_doubted(Plan& plan, double allowed_loss) const {
  const double least = kShareOfACulprit * sum_of(excesses_).value;
  const auto is_culprit = [&](std::size_t s) { return can_cross(s) && excesses_[s].value > least; };
  std::vector<Estimate> others = excesses_;
  for (std::size_t s = 0; s < segments_.size(); ++s) others[s] = is_culprit(s) ? Estimate() : others[s];
  const Estimate rest = sum_of(others);
  const bool is_spread = rest.value - rest.standard_error > allowed_loss;
  bool changed = false;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (is_spread ? can_cross(s) : is_culprit(s)) changed = set_free(plan, s) || changed;
  }
  return free_strayed(plan, allowed_loss) || changed;
}

std::optional<std::size_t> Scout::unchecked_mirror(const Plan& plan) const {
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Plan::Effort& effort = plan.efforts[s];
    if (segments_[s].may_start_mirrored && effort.islands > 0 && effort.lean != Lean::none && !can_cross(s))
      return s;
  }
  return std::nullopt;
}

// The trials chose the segments, so only fresh paths are fair.
Estimate Scout::second_opinion(const Plan& plan, const Pass& pass, double spare_work, double error) {
  try_without_lean(plan, pass, false, spare_work);
  bool has_doubts = false;
  double free_steps = 0;
  double free_variance = 0;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (!is_doubtful(s, plan, pass)) continue;
    has_doubts = true;
    if (!can_cross(s)) continue;
    free_steps += filter_.steps_of(s, plan.rule_of(s));
    free_variance += trials_[s].part.variance * trials_[s].paths;
  }
  if (!has_doubts) return {NAN, NAN};
  const double spare_paths = std::min(spare_work / free_steps, free_variance / (error * error));
  other_ = plan;
  excesses_.assign(segments_.size(), {});
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    Plan::Effort& effort = other_.efforts[s];
    const double fewest = can_cross(s) ? std::max(trials_[s].paths, spare_paths) : 16 * kLanes;
    effort = with_paths(effort, std::max(effort.paths() / 4, fewest), segments_[s]);
    effort.lean = can_cross(s) ? Lean::none : Lean::loose;
    if (!is_doubtful(s, plan, pass)) effort.islands = 0;
    // Over many rows a looser guide loses far more by chance than it could find.
    if (effort.islands == 0 || can_cross(s) || !is_long(segments_[s]) || !has_kept_up(s)) continue;
    effort.islands = 0;
    excesses_[s] = {trials_[s].part.strayed, 0};
  }
  const Pass found = run(other_);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (other_.efforts[s].islands > 0)
      excesses_[s] = {found.parts[s].value - pass.parts[s].value,
                      std::sqrt(found.parts[s].variance + pass.parts[s].variance)};
  }
  return sum_of(excesses_);
}

Estimate Scout::again(const Pass& pass) {
  const Pass found = run(other_);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (other_.efforts[s].islands == 0) continue;
    auto& [value, error] = excesses_[s];
    value = (value + found.parts[s].value - pass.parts[s].value) / 2;
    error = std::sqrt(error * error + found.parts[s].variance + 3 * pass.parts[s].variance) / 2;
  }
  return sum_of(excesses_);
}

}  // namespace srbridge::filtering
