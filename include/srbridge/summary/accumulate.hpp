#pragma once

#include <string>

#include "srbridge/geometry/geometry.hpp"
#include "srbridge/parallel/context.hpp"
#include "srbridge/sampler/sampler.hpp"
#include "srbridge/statistics/proportions.hpp"
#include "srbridge/statistics/table.hpp"
#include "srbridge/summary/horizon_result.hpp"

namespace srbridge {

// The streamed statistics of a sample of bridges. Its size does not depend on their number.
struct Totals {
  double reference = 0;        // Weights are summed relative to this log weight,
  double check_reference = 0;  // and the check weights, to this.
  WeightAccumulator weights;
  WeightAccumulator check_weights;
  TableAccumulator table;
  TableAccumulator distance;
  TailAccumulator tail;
  ShareAccumulator routes;

  WeightSummary weight_summary() const { return weights.summary(reference); }
  std::array<Accumulator*, 6> parts() {
    return {&weights, &check_weights, &table, &distance, &tail, &routes};
  }
};

// Which paths to draw, and what to measure on them.
struct SampleSpec {
  std::string name;
  const Proposal* proposal = nullptr;
  Stream stream;
  std::int64_t paths = 0;
  const Geometry* geometry = nullptr;
  const Geodesics* geodesics = nullptr;  // To measure distances from; may be null.
};

// Collective. Shares the bridges among ranks and threads; every rank gets the same totals, on any layout.
Totals accumulate(const SampleSpec& spec, Context& context);

// All of a result that follows from one sample. `probabilities` are those of its quantiles.
HorizonResult summarise(const SampleSpec& spec, const Totals& totals,
                        const std::vector<double>& probabilities);

}  // namespace srbridge
