#pragma once

// The network in plain double precision, one sample at a time: what the SIMD kernels are tested against.

#include <span>
#include <vector>

#include "srbridge/network/kernel.hpp"
#include "srbridge/network/network.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {

std::vector<double> reference_evaluate(const Network& network, std::span<const double> inputs);

struct LossAndGradient {
  double loss = 0;
  std::vector<double> gradient;
};

// What NetworkKernel::drain gives after `records`, the rows of a whole number of records, were accumulated.
LossAndGradient reference_loss(const Network& network, RecordLayout layout, std::span<const FloatRow> records,
                               const FloatRow* factor = nullptr);

}  // namespace srbridge
