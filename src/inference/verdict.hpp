#pragma once

#include "inference/tuning.hpp"

namespace srbridge::filtering {

std::vector<Concern> judge(const Record& record, const Tuned& tuned, const Likelihood& likelihood,
                           const LikelihoodOptions& options);
// Of particles that smooth, where the log likelihood is known without them.
std::optional<Concern> judge_smoothing(const Tuned& tuned, double effective_share, double log_likelihood,
                                       double tolerance);

}  // namespace srbridge::filtering
