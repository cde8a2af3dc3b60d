#include "inference/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <utility>

#include "inference/scout.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kMostRounds = 20;
constexpr int kLargestRefinement = 256;
constexpr double kMostGuideNumbers = 1e8;  // That one thread holds, after a refinement.
constexpr double kFewestFreePaths = 512;
constexpr double kCollapse = 4;  // Particles that find so much less than others did have lost the data.
constexpr double kMostFirstPaths = 2048;
constexpr double kMildVariance = 0.02;     // Of a path's weight, for each row. Below it a full lean is safe.
constexpr std::size_t kManySegments = 32;  // Their errors are known well enough from fewer islands each.
constexpr double kFastestGrowth = 32;
constexpr double kGrowthOfDearWork = 6;
constexpr double kCheapWork = 5e7;  // In steps of a particle.
// The log of a noisier mean is low by an unknown amount, which would pass for a bias of the steps.
constexpr double kClearVariance = 0.03;
constexpr double kSafety = 1.7;
// In steps of a particle, for one pass: a few minutes of a core, and more for much data.
constexpr double kMostWork = 3e9;
constexpr double kMostWorkOfARow = 2e4;
constexpr double kLeastFutileGrowth = 1.5;
constexpr double kHopeless = 10;  // A goal that needs so many times the most work gets as many times less.

class Tuner {
 public:
  Tuner(Filter& filter, const Parameters& parameters, const Goal& goal, const Plan& earlier)
      : filter_(filter),
        parameters_(parameters),
        goal_(goal),
        bias_share_(std::max(0.5, 1 / (std::exp2(filter.moves.order) - 1))),
        segments_(filter.record.segments) {
    // Or noise would hide a bias that falls slowly.
    goal_.error /= std::max(1.0, bias_share_);
    // A linear model needs one step, and one block of particles. More only check the rounding.
    const bool is_exact = filter.moves.is_exact;
    if (is_exact) goal_.steps = goal.steps.value_or(1);
    if (is_exact) goal_.least_work = goal_.fewest_paths = 1;
    plan_.rule = goal_.steps ? StepRule{.fewest = *goal_.steps}
                             : natural_rule(filter.record, filter.moves, parameters);
    const int islands = is_exact ? 1 : segments_.size() < kManySegments ? kFewestIslands : kFewestIslands / 2;
    plan_.efforts.assign(segments_.size(), {.refinement = goal_.steps ? 1 : 2, .fewest_islands = islands});
    double steps = 0;
    for (std::size_t s = 0; s < segments_.size(); ++s) steps += filter.steps_of(s, plan_.rule_of(s));
    least_paths_ = goal.paths ? static_cast<double>(*goal.paths) : goal_.least_work / steps;
    const double paths =
        std::max(goal.paths ? 0 : goal_.fewest_paths, std::min(least_paths_, kMostFirstPaths));
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      plan_.efforts[s] = with_paths(plan_.efforts[s], paths, segments_[s]);
      if (earlier.efforts.empty()) continue;
      plan_.efforts[s].lean = earlier.efforts[s].lean;
      plan_.efforts[s].has_wide_tails = earlier.efforts[s].has_wide_tails;
      if (!segments_[s].is_one_bridge) give_free_paths(s, earlier.efforts[s].paths() / 4);
    }
  }

  Tuned run(Stream& stream) {
    Scout scout(filter_, parameters_, stream);
    Plan used;
    std::optional<Tuned> doubted;
    for (int round = 1;; ++round) {
      for (std::size_t s = 0; s < segments_.size(); ++s)
        give_free_paths(s, scout.trials()[s].paths_to_cross());
      const Pass earlier = fine_;
      renew(fine_, plan_, used, stream, goal_.is_final);
      temper(stream);
      if (doubted && fine_.total().value < doubted->fine.total().value - kCollapse) return *doubted;
      remember_variances(used);
      renew_coarse(earlier, used, stream);
      used = plan_;
      Estimate bias = bias_of(fine_.total(), coarse_.total());
      if (may_be_chance(bias)) bias = measure_again(bias, stream);
      const bool refined = !goal_.steps && refine(bias);
      const bool is_noisy = !has_enough_paths() && (!goal_.paths || round == 1);
      const bool may_choose = !refined || round % 3 == 0;
      // A long segment is worth a trial on steps that are about to be refined, since those are cheaper.
      if (may_choose || round == 1) scout.trials().renew(used, fine_, !may_choose);
      if (const std::vector<std::size_t> rerouted = scout.reroute(used, fine_); !rerouted.empty()) {
        begin_again(rerouted, std::exchange(used, {}));
        --round;
        continue;
      }
      const bool freed = may_choose && scout.choose(plan_, used, fine_, goal_.bias, is_noisy);
      // Paths on steps that are about to change would be wasted, unless their noise hides the bias.
      has_grown_ = !goal_.paths && (!(refined || freed) || round % 3 == 0) && add_paths();
      if (round == 1 && give_asked_paths()) continue;
      if (round < kMostRounds && (freed || refined || has_grown_) && work() <= most_work() * 2) continue;
      plan_ = used;
      Estimate opinion = scout.second_opinion(plan_, fine_, goal_.opinion_work, goal_.bias);
      // A precise opinion shows that free particles are cheap, so little doubt is enough.
      const bool is_precise = opinion.standard_error < goal_.precise_opinion;
      const auto doubts = [&] {
        return opinion.value - (is_precise ? 1 : 2.5) * opinion.standard_error > goal_.bias;
      };
      if (doubts() && !is_precise) opinion = scout.again(fine_);
      const bool is_doubted = doubts();
      Tuned tuned{used, fine_, bias, opinion, scout.unchecked_mirror(used)};
      const bool is_freed = is_doubted ? scout.free_doubted(plan_, goal_.bias)
                                       : scout.choose(plan_, used, fine_, goal_.bias, false);
      has_grown_ = false;
      if (round >= kMostRounds || !is_freed) return tuned;
      if (is_doubted) doubted = std::move(tuned);
    }
  }

 private:
  Estimate bias_of(const Part& fine, const Part& coarse) const {
    return {bias_share_ * (coarse.value - fine.value),
            bias_share_ * std::sqrt(coarse.variance + fine.variance)};
  }
  static double clear_size(const Estimate& bias, double errors) {
    return std::isfinite(bias.value) ? std::abs(bias.value) - errors * bias.standard_error : HUGE_VAL;
  }

  // Finer steps cost several times what a second look does. A bias of low order is given no such chance to
  // hide.
  bool may_be_chance(const Estimate& bias) const {
    return !goal_.steps && filter_.moves.order == 2 && has_enough_paths() &&
           clear_size(bias, 1) > goal_.bias && clear_size(bias, 3) <= goal_.bias;
  }
  Estimate measure_again(const Estimate& first, Stream& stream) {
    renew(fine_, plan_, {}, stream, goal_.is_final);
    remember_variances(plan_);
    renew(coarse_, coarser(plan_), {}, stream, false);
    const Estimate second = bias_of(fine_.total(), coarse_.total());
    return {(first.value + second.value) / 2, std::hypot(first.standard_error, second.standard_error) / 2};
  }

  // Far from linear, a full lean has rare, huge weights, which few passes meet.
  void temper(Stream& stream) {
    const Plan full = plan_;
    if (!choose_tempered()) return;
    const std::vector<Part> before = fine_.parts;
    renew(fine_, plan_, full, stream, goal_.is_final);
    // But a weaker lean may not get over a barrier.
    const Plan tempered = plan_;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      if (plan_.efforts[s].lean == full.efforts[s].lean ||
          !is_surely_more(before[s], fine_.parts[s], segments_.size()))
        continue;
      plan_.efforts[s].lean = Lean::full;
      needs_full_lean_.insert(s);
    }
    if (plan_.efforts != tempered.efforts) renew(fine_, plan_, tempered, stream, goal_.is_final);
  }

  bool choose_tempered() {
    bool changed = false;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      Plan::Effort& effort = plan_.efforts[s];
      const Part& part = fine_.parts[s];
      const auto rows = static_cast<double>(segments_[s].read_end - segments_[s].first);
      if (effort.lean != Lean::full || part.path_variance <= kMildVariance * rows) continue;
      // They cost a small island some precision, so few rows get them only if they need more paths.
      effort.has_wide_tails = !part.was_resampled || goal_.paths || rows > kWindowRows;
      if (!part.was_resampled || needs_full_lean_.contains(s)) continue;
      effort.lean = Lean::tempered;
      if (!goal_.paths)
        effort = with_paths(effort, std::max(effort.paths(), std::min(least_paths_, 4 * kMostFirstPaths)),
                            segments_[s]);
      changed = true;
    }
    return changed;
  }

  void begin_again(const std::vector<std::size_t>& rerouted, Plan used) {
    plan_ = std::move(used);
    for (const std::size_t s : rerouted) {
      plan_.efforts[s].lean = Lean::full;
      plan_.efforts[s].has_wide_tails = false;
      needs_full_lean_.erase(s);
      memories_[s] = {};
    }
  }

  // Fewer have chosen the leans.
  bool give_asked_paths() {
    if (!goal_.paths || static_cast<double>(*goal_.paths) <= kMostFirstPaths) return false;
    for (std::size_t s = 0; s < segments_.size(); ++s)
      plan_.efforts[s] = with_paths(plan_.efforts[s], static_cast<double>(*goal_.paths), segments_[s]);
    return true;
  }

  void give_free_paths(std::size_t s, double fewest) {
    Plan::Effort& effort = plan_.efforts[s];
    if (effort.lean == Lean::none && !goal_.paths)
      effort = with_paths(effort, std::max({effort.paths(), kFewestFreePaths, fewest}), segments_[s]);
  }

  bool can_refine(std::size_t s) const {
    const int d = filter_.record.dimension;
    const int numbers = filter_.programs.layout.size + d * (2 * d + filter_.moves.normals + 6);
    const auto windows = static_cast<double>(count_windows(segments_[s], segments_[s].end));
    return plan_.efforts[s].refinement < kLargestRefinement &&
           2 * filter_.steps_of(s, plan_.rule_of(s)) * numbers < kMostGuideNumbers * windows;
  }

  // Bridges whose effort is what it was keep their results, unless others have more paths. Those were given
  // to the ones that had met a rare weight, so the rest would be low.
  void renew(Pass& pass, Plan plan, const Plan& before, Stream& stream, bool is_final) {
    const bool can_keep = !before.efforts.empty() && !has_grown_;
    std::vector<std::size_t> kept;
    for (std::size_t s = 0; can_keep && s < segments_.size(); ++s) {
      if (!segments_[s].is_one_bridge || plan.efforts[s] != before.efforts[s]) continue;
      kept.push_back(s);
      plan.efforts[s].islands = 0;
    }
    const Pass earlier = std::exchange(pass, run_pass(filter_, parameters_, plan, stream, is_final));
    ++stream.stage;
    for (const std::size_t s : kept) pass.parts[s] = earlier.parts[s];
  }

  // A long segment whose steps were just halved has had that pass already.
  void renew_coarse(const Pass& earlier, const Plan& used, Stream& stream) {
    Plan plan = coarser(plan_);
    std::vector<std::size_t> known;
    for (std::size_t s = 0; s < used.efforts.size(); ++s) {
      if (!is_long(segments_[s]) || used.efforts[s].refinement != plan.efforts[s].refinement || goal_.steps ||
          used.efforts[s].lean != plan.efforts[s].lean || used.efforts[s].paths() < plan.efforts[s].paths())
        continue;
      known.push_back(s);
      plan.efforts[s].islands = 0;
    }
    renew(coarse_, plan, coarser(used), stream, false);
    for (const std::size_t s : known) coarse_.parts[s] = earlier.parts[s];
  }

  // A pass that met no rare weight must not end the work by looking precise.
  void remember_variances(const Plan& before) {
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      const double paths = plan_.efforts[s].paths();
      double& variance = fine_.parts[s].variance;
      if (!before.efforts.empty() && before.efforts[s].lean != plan_.efforts[s].lean) memories_[s] = {};
      if (paths == 0 || !std::isfinite(fine_.parts[s].value)) continue;
      auto& [sum, count] = memories_[s];
      sum += variance * paths * paths;
      count += paths;
      variance = std::max(variance, sum / count / paths);
      if (segments_[s].is_one_bridge) fine_.parts[s].largest_variance = variance;
      fine_.parts[s].path_variance = std::max(fine_.parts[s].path_variance, variance * paths);
    }
  }

  Plan coarser(Plan plan) const {
    if (goal_.steps) plan.rule.fewest = *goal_.steps > 1 ? *goal_.steps / 2 : 2;
    for (std::size_t s = 0; s < plan.efforts.size(); ++s) {
      Plan::Effort& effort = plan.efforts[s];
      effort.refinement = std::max(1, effort.refinement / 2);
      // Its error counts half in the bias.
      if (!segments_[s].is_one_bridge) effort = with_paths(effort, effort.paths() / 2, segments_[s]);
    }
    return plan;
  }

  bool is_unclear(std::size_t s) const {
    return fine_.parts[s].largest_variance > kClearVariance && (segments_[s].is_one_bridge || goal_.is_final);
  }
  bool has_enough_paths() const {
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      if (is_unclear(s)) return false;
    }
    return !(fine_.total().variance > goal_.error * goal_.error);
  }
  double most_work() const {
    return kMostWork + kMostWorkOfARow * static_cast<double>(filter_.record.data.rows());
  }
  double work() const {
    double total = 0;
    for (std::size_t s = 0; s < segments_.size(); ++s)
      total += filter_.steps_of(s, plan_.rule_of(s)) * (kWorkOfAGuideStep + plan_.efforts[s].paths());
    return total;
  }

  // The segments whose bias is clear, or is hidden by wild weights on the coarser steps; or all, if those do
  // not account for it.
  bool refine(const Estimate& bias) {
    const double failed = fine_.total().failed_share;
    // Failures that three refinements did not lessen are the model's own.
    const bool has_failures = failed > goal_.bias / 2 && failed < 0.8 * earlier_failures_[0];
    const bool is_precise = has_enough_paths();
    const bool is_hidden = is_precise && bias.standard_error > 1.5 * std::max(1.0, bias_share_) * goal_.error;
    // The last round must not let a bias pass as chance.
    const double errors = is_precise ? 1 : goal_.paths ? 2 : 3;
    if (clear_size(bias, errors) <= goal_.bias && !has_failures && !is_hidden) return false;
    if (has_failures) earlier_failures_ = {earlier_failures_[1], earlier_failures_[2], failed};
    const double share = goal_.bias / (2 * static_cast<double>(segments_.size()));
    std::vector<bool> chosen(segments_.size());
    Part fine_rest;
    Part coarse_rest;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      const Part& fine = fine_.parts[s];
      if (std::max(fine.variance, coarse_.parts[s].variance) > kClearVariance && !is_precise && !goal_.paths)
        continue;
      const Estimate own = bias_of(fine, coarse_.parts[s]);
      chosen[s] = (std::isfinite(bias.value) ? clear_size(own, 3) > share : !std::isfinite(own.value)) ||
                  (has_failures && fine.failed_share > share) ||
                  (is_hidden && coarse_.parts[s].variance > 4 * fine.variance);
      if (chosen[s]) continue;
      fine_rest = {fine_rest.value + fine.value, fine_rest.variance + fine.variance};
      coarse_rest = {coarse_rest.value + coarse_.parts[s].value,
                     coarse_rest.variance + coarse_.parts[s].variance};
    }
    const bool all =
        std::isfinite(bias.value) && clear_size(bias_of(fine_rest, coarse_rest), errors) > goal_.bias;
    bool changed = false;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      if (!(all || chosen[s]) || !can_refine(s)) continue;
      plan_.efforts[s].refinement *= 2;
      changed = true;
    }
    return changed;
  }

  // In proportion to the root of a path's variance over its work, which costs least. A few paths may miss the
  // rare weights, so no segment is trusted to be much better than the others.
  bool add_paths() {
    if (has_enough_paths()) return false;
    std::vector<double> variances;
    std::vector<double> steps;
    double mean = 0;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      const double variance = fine_.parts[s].variance;
      variances.push_back(plan_.efforts[s].paths() * variance *
                          (fine_.parts[s].largest_variance > 0.02 ? 2 : 1));
      steps.push_back(filter_.steps_of(s, plan_.rule_of(s)));
      mean += variances.back() / static_cast<double>(segments_.size());
    }
    double sum = 0;
    double expected = 0;
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      expected += variances[s] * std::sqrt(steps[s] / (variances[s] + mean / 4));
      variances[s] += mean / 4;
      sum += std::sqrt(variances[s] * steps[s]);
    }
    double scale = kSafety * expected / (goal_.error * goal_.error);
    const bool is_affordable = scale * sum <= most_work();
    if (!is_affordable) scale = most_work() / sum / (scale * sum > kHopeless * most_work() ? kHopeless : 1);
    const double before = work();
    // A lattice's variance may fall much faster than is assumed here, so dear work is approached in stages.
    const double growth = std::clamp(kCheapWork / before, kGrowthOfDearWork, kFastestGrowth);
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      Plan::Effort& effort = plan_.efforts[s];
      effort.has_wide_tails = effort.has_wide_tails || effort.lean == Lean::tempered;
      double wanted = scale * std::sqrt(variances[s] / steps[s]);
      if (segments_[s].is_one_bridge && is_affordable)
        wanted = std::max(wanted, 3 * variances[s] / kClearVariance);
      if (!segments_[s].is_one_bridge && is_affordable && is_unclear(s))
        wanted = std::max(wanted, 2 * effort.paths() * fine_.parts[s].largest_variance / kClearVariance);
      if (effort.islands > 0)
        effort =
            with_paths(effort, std::clamp(wanted, effort.paths(), growth * effort.paths()), segments_[s]);
    }
    // A little more of a work that cannot be enough is not worth a pass.
    return work() > (is_affordable ? 1.005 : kLeastFutileGrowth) * before;
  }

  Filter& filter_;
  const Parameters& parameters_;
  Goal goal_;
  double bias_share_;  // Of the change from halving the steps.
  const std::vector<Segment>& segments_;
  double least_paths_ = 0;
  Plan plan_;
  std::set<std::size_t> needs_full_lean_;
  Pass fine_;
  Pass coarse_;
  std::vector<std::pair<double, double>> memories_{
      segments_.size()};  // Variances of a path, summed; and paths.
  bool has_grown_ = false;
  std::array<double, 3> earlier_failures_{HUGE_VAL, HUGE_VAL, HUGE_VAL};
};

}  // namespace

Tuned tune(Filter& filter, const Parameters& parameters, const Goal& goal, const Plan& earlier,
           Stream& stream) {
  return Tuner(filter, parameters, goal, earlier).run(stream);
}

}  // namespace srbridge::filtering
