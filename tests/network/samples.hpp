#pragma once

#include <cstddef>
#include <vector>

#include "srbridge/network/kernel.hpp"
#include "srbridge/network/network.hpp"
#include "srbridge/random/stream.hpp"

namespace srbridge {

inline constexpr Activation kActivations[] = {Activation::elu, Activation::relu, Activation::silu,
                                              Activation::tanh};

// Perturbed, so that the biases are not zero.
inline Network sample_network(const Architecture& architecture, std::uint64_t seed = 1) {
  Network network = random_network(architecture, {seed, Purpose::initial_weights}, 1);
  const std::vector<int> widths = architecture.widths();
  std::size_t next = 0;
  for (std::size_t l = 1; l < widths.size(); ++l) {
    next += static_cast<std::size_t>(widths[l - 1]) * widths[l];
    for (int unit = 0; unit < widths[l]; ++unit) network.parameters[next++] = 0.3 * normal({seed}, l, unit);
  }
  return network;
}

inline std::vector<FloatRow> sample_rows(int count, std::uint64_t seed = 2) {
  std::vector<FloatRow> rows(count);
  fill_normals({seed}, 0, 0, rows);
  return rows;
}

}  // namespace srbridge
