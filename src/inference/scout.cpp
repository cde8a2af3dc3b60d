#include "inference/scout.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace srbridge::filtering {
namespace {

constexpr double kClearGuidedVariance = 0.15;  // Noisier guided particles may be low by chance alone.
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
  sorted.reserve(losses.size());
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
      trials_(filter, parameters, stream) {}

Pass Scout::run(const Plan& plan) {
  Pass pass = run_pass(filter_, parameters_, plan, stream_, false);
  ++stream_.stage;
  return pass;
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

// No number of paths would mend such a guide.
bool Scout::finds_far_more(std::size_t s, const Plan& used, const Pass& pass) const {
  return !segments_[s].is_one_bridge && trials_[s].excess_over(pass.parts[s], used.efforts[s]) >
                                            kFarMore * (1 + std::sqrt(pass.parts[s].variance));
}

std::vector<std::size_t> Scout::reroute(const Plan& used, const Pass& pass) {
  std::vector<std::size_t> chosen;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (used.efforts[s].lean == Lean::none || trials_[s].crossed || !finds_far_more(s, used, pass) ||
        !rerouted_.insert(s).second)
      continue;
    filter_.reroute(s, parameters_, used.rule_of(s),
                    {stream_.seed, stream_.purpose, stream_.stage, static_cast<std::uint32_t>(s)});
    trials_.forget(s);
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
    const bool is_cheap = trial.crossed &&
                          free.variance * trial.paths < own.variance * used.efforts[s].paths() &&
                          !is_surely_more(own, free, segments_.size());
    const double excess = trial.excess_over(own, used.efforts[s]);
    const bool finds_more = own.largest_variance < kClearGuidedVariance &&
                            excess > (trial.crossed ? 3.5 * std::sqrt(free.variance + own.variance)
                                                    : unlikely_excess(segments_.size()));
    // A guide that once went astray must earn its place.
    const bool gains_little = rerouted_.contains(s) && trial.paths > 0 &&
                              !(free.path_variance > kGainOfAReroute * own.path_variance);
    const bool is_safer = segments_[s].may_start_mirrored && trial.crossed;
    if ((may_be_cheap && is_cheap) || finds_more || finds_far_more(s, used, pass) || gains_little || is_safer)
      changed = set_free(plan, s) || changed;
  }
  changed = free_windings(plan, allowed_loss / 2) || changed;
  return free_strayed(plan, allowed_loss) || changed;
}

bool Scout::free_doubted(Plan& plan, double allowed_loss) const {
  const double least = kShareOfACulprit * sum_of(excesses_).value;
  const auto is_culprit = [&](std::size_t s) { return trials_[s].crossed && excesses_[s].value > least; };
  std::vector<Estimate> others = excesses_;
  for (std::size_t s = 0; s < segments_.size(); ++s) others[s] = is_culprit(s) ? Estimate() : others[s];
  const Estimate rest = sum_of(others);
  const bool is_spread = rest.value - rest.standard_error > allowed_loss;
  bool changed = false;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (is_spread ? trials_[s].crossed : is_culprit(s)) changed = set_free(plan, s) || changed;
  }
  return free_strayed(plan, allowed_loss) || changed;
}

std::optional<std::size_t> Scout::unchecked_mirror(const Plan& plan) const {
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Plan::Effort& effort = plan.efforts[s];
    if (segments_[s].may_start_mirrored && effort.islands > 0 && effort.lean != Lean::none &&
        !trials_[s].crossed)
      return s;
  }
  return std::nullopt;
}

// The trials chose the segments, so only fresh paths are fair.
Estimate Scout::second_opinion(const Plan& plan, const Pass& pass, double spare_work, double error) {
  trials_.renew(plan, pass, false, spare_work);
  bool has_doubts = false;
  double free_steps = 0;
  double free_variance = 0;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    if (!trials_.is_doubtful(s, plan, pass)) continue;
    has_doubts = true;
    if (!trials_[s].crossed) continue;
    free_steps += filter_.steps_of(s, plan.rule_of(s));
    free_variance += trials_[s].part.variance * trials_[s].paths;
  }
  if (!has_doubts) return {NAN, NAN};
  const double spare_paths = std::min(spare_work / free_steps, free_variance / (error * error));
  other_ = plan;
  excesses_.assign(segments_.size(), {});
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    Plan::Effort& effort = other_.efforts[s];
    const double fewest = trials_[s].crossed ? std::max(trials_[s].paths, spare_paths) : 16 * kLanes;
    effort = with_paths(effort, std::max(effort.paths() / 4, fewest), segments_[s]);
    effort.lean = trials_[s].crossed ? Lean::none : Lean::loose;
    if (!trials_.is_doubtful(s, plan, pass)) effort.islands = 0;
    // Over many rows a looser guide loses far more by chance than it could find.
    if (effort.islands == 0 || !trials_[s].kept_up) continue;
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
