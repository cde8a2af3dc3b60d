#pragma once

#include <cstddef>
#include <vector>

#include "srbridge/random/stream.hpp"

namespace srbridge {

enum class Activation { elu, relu, silu, tanh };

// The most inputs, outputs or units of one layer, the most hidden layers, and the most parameters.
// A kernel takes about 40 bytes a parameter.
inline constexpr int kMaxWidth = 1024;
inline constexpr int kMaxHiddenLayers = 64;
inline constexpr std::size_t kMaxParameters = 10'000'000;

// A dense network with a linear last layer.
struct Architecture {
  int inputs = 0;
  std::vector<int> hidden;
  int outputs = 0;
  Activation activation = Activation::elu;

  // Inputs, hidden widths, outputs.
  std::vector<int> widths() const;
  // Throws InputError if a width, the depth or the size is out of range.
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
