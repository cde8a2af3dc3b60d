#pragma once

#include <cstddef>
#include <vector>

#include "srbridge/random/stream.hpp"

namespace srbridge {

enum class Activation { elu, relu, silu, tanh };

// The most inputs, outputs or units of one layer, and the most hidden layers.
inline constexpr int kMaxWidth = 1024;
inline constexpr int kMaxHiddenLayers = 64;

// A dense network with a linear last layer.
struct Architecture {
  int inputs = 0;
  std::vector<int> hidden;
  int outputs = 0;
  Activation activation = Activation::elu;

  // Inputs, hidden widths, outputs.
  std::vector<int> widths() const;
  // Throws InputError if a width or the depth is out of range.
  void validate() const;
  std::size_t parameter_count() const;
  bool operator==(const Architecture&) const = default;
};

struct Network {
  Architecture architecture;
  // Layer by layer: the weights as [output][input], then the biases.
  std::vector<double> parameters;
};

// Weights are normal with variance 1/inputs, those of the last layer times `last_layer_gain`; biases are 0.
Network random_network(const Architecture& architecture, const Stream& stream, double last_layer_gain);

// The same function with more outputs, the new ones identically zero.
Network with_outputs(const Network& network, int outputs);

}  // namespace srbridge
