#include "inference/verdict.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

// Beyond this, the variance of a segment's estimate says too little of its error.
constexpr double kLargestTrustedVariance = 0.05;
constexpr double kLeastEffectiveShare = 0.01;  // Of the smoothed paths.

}  // namespace

std::vector<Concern> judge(const Record& record, const Tuned& tuned, const Likelihood& likelihood,
                           const LikelihoodOptions& options) {
  const std::vector<Part>& parts = tuned.fine.parts;
  const auto worst_by = [&](double Part::*measure) {
    const Segment& segment = record.segments[std::ranges::max_element(parts, {}, measure) - parts.begin()];
    return fmt::format("{} {}", segment.is_one_bridge ? "at" : "in the rows up to",
                       record.place(segment.read_end - 1));
  };
  const double tolerance = options.tolerance;
  const std::string look =
      "look at the rows with the least shares, and at the parameters: where they make the data very "
      "unlikely, few paths count";
  std::vector<Concern> concerns;
  const double error = likelihood.log_likelihood.standard_error;
  if (!(error <= tolerance) || tuned.fine.total().largest_variance > kLargestTrustedVariance) {
    concerns.push_back(
        {"monte_carlo",
         fmt::format(
             "the Monte Carlo error is {:.2g} or more, against a tolerance of {:g}; most of it arises {}",
             error, tolerance, worst_by(&Part::variance)),
         options.paths ? "leave --paths out, so that the tolerance chooses them" : look});
  }
  const Estimate& bias = likelihood.step_bias;
  if (!(std::abs(bias.value) - 2 * bias.standard_error <= tolerance &&
        bias.standard_error <= 2 * std::max(tolerance, error))) {
    concerns.push_back({"step_bias",
                        fmt::format("the steps may move the log likelihood by {:.2g} +- {:.2g}", bias.value,
                                    bias.standard_error),
                        options.steps ? "leave --steps out, so that the tolerance chooses them"
                                      : "smooth any jump of the formulas, or write the model in coordinates "
                                        "in which they have no root or pole near the data"});
  }
  if (const double failed = tuned.fine.total().failed_share; failed > tolerance / 2) {
    concerns.push_back({"failed_steps",
                        fmt::format("paths left the domain of a formula or could not meet a reading, most of "
                                    "all {}, so the log likelihood may be low by {:.2g}",
                                    worst_by(&Part::failed_share), failed),
                        "write sqrt(max(x, 0)) for a process that comes back from 0; or use coordinates in "
                        "which the formulas are finite everywhere, such as the logarithm of a positive one"});
  }
  const Estimate& excess = likelihood.second_opinion;
  if (excess.value - 3 * excess.standard_error > tolerance) {
    concerns.push_back({"second_opinion",
                        fmt::format("other proposals find the log likelihood higher by {:.2g} +- {:.2g}, so "
                                    "the paths miss part of their law",
                                    excess.value, excess.standard_error),
                        look});
  }
  if (tuned.unchecked_mirror) {
    concerns.push_back({"unconfirmed",
                        fmt::format("several starts of the series at {} may give the same readings, and "
                                    "free particles could not check that none is missed",
                                    record.place(record.segments[*tuned.unchecked_mirror].first)),
                        "narrow the law under [initial] to one branch; or fit each branch so, "
                        "and add their likelihoods"});
  }
  return concerns;
}

std::optional<Concern> judge_smoothing(const Tuned& tuned, double effective_share, double log_likelihood,
                                       double tolerance) {
  if (effective_share < kLeastEffectiveShare) {
    return Concern{"smoothing",
                   "the smoothing is from particles, of which next to none count at some times. The other "
                   "results are not affected",
                   "leave out rows without readings that few paths live to see; or pass --no-smooth"};
  }
  const Part total = tuned.fine.total();
  const double missed = log_likelihood - total.value;
  if (missed <= tolerance + 4 * std::sqrt(total.variance) + std::fmax(std::abs(tuned.bias.value), 0))
    return std::nullopt;
  return Concern{"smoothing",
                 fmt::format("the smoothing is from particles that miss part of the law: they find the log "
                             "likelihood lower by {:.2g}. The other results are not affected",
                             missed),
                 "lower --parts, so that a mesh can smooth; or pass --no-smooth"};
}

}  // namespace srbridge::filtering
