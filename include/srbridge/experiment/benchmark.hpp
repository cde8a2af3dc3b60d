#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "srbridge/parallel/context.hpp"
#include "srbridge/settings/settings.hpp"

namespace srbridge {

// A sample is one path at one time. Rates are a second, over all ranks and threads.
struct Benchmark {
  std::vector<int> widths;  // Inputs, hidden layers, outputs.
  std::int64_t flop_per_sample = 0;
  int workers = 0;
  int trials = 0;

  struct Speed {
    double samples = 0;
    double peak_flops = 0;  // Of float32 multiply-adds.
    double share_of_peak = 0;
  };
  Speed median;
  Speed best;  // The fastest iteration against the best peak.
};

// 2 for each weight in the forward pass, in its gradient, and in the backward pass of all but the first
// layer; the same again for each of the tangents of the divergence loss. Simulation and activations are not
// counted.
std::int64_t flop_per_sample(const Architecture& network, Loss loss);

// Collective. Times forward training for about `seconds`, in short trials that alternate with trials of the
// peak, so that both meet the same load on the machine.
Benchmark benchmark_training(const Settings& settings, const Geometry& geometry, double seconds,
                             Context& context);

struct SamplerBenchmark {
  std::string sampler;  // As in a HorizonResult.
  double horizon = 0;
  int steps = 0;
  int workers = 0;
  int trials = 0;
  double preparation_seconds = 0;  // Routes, training and compiling.
  double ess_fraction = 0;
  double paths_per_second = 0;  // The median of the trials, over all ranks and threads.
};

// Collective. Prepares the sampler of the first horizon, and for about `seconds` draws weighted paths with
// their points at the observed times. It takes no statistics and does not check the step.
SamplerBenchmark benchmark_sampler(Settings settings, const std::shared_ptr<const Geometry>& geometry,
                                   double seconds, Context& context);

}  // namespace srbridge
