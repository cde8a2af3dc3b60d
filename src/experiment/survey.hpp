#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "experiment/observation.hpp"
#include "srbridge/parallel/context.hpp"
#include "srbridge/statistics/proportions.hpp"
#include "srbridge/statistics/table.hpp"

namespace srbridge {

// The streamed statistics of a sample of bridges. Its size does not depend on their number.
struct Totals {
  double reference = 0;        // Weights are summed relative to this log weight,
  double later_reference = 0;  // and those that stop at the later end, to this.
  WeightAccumulator weights;
  WeightAccumulator later_weights;
  TableAccumulator table;
  TableAccumulator distance;
  TailAccumulator tail;
  ShareAccumulator routes;

  std::array<Accumulator*, 6> parts() {
    return {&weights, &later_weights, &table, &distance, &tail, &routes};
  }
};

struct SurveyOptions {
  std::string name;
  Stream stream;
  std::int64_t paths = 0;
};

// Collective. Shares the bridges among ranks and threads; every rank gets the same totals, on any layout.
Totals survey(const Observations& observations, std::span<const double> network_parameters,
              const SurveyOptions& options, Context& context);

}  // namespace srbridge
