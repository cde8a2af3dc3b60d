#include "srbridge/network/network.hpp"

#include <fmt/format.h>

#include <cmath>
#include <cstdint>
#include <stdexcept>

#include "srbridge/support/error.hpp"

namespace srbridge {

std::vector<int> Architecture::widths() const {
  std::vector<int> all{inputs};
  for (const int width : hidden) all.push_back(width);
  all.push_back(outputs);
  return all;
}

void Architecture::validate() const {
  if (std::ssize(hidden) > kMaxHiddenLayers) {
    throw InputError(
        fmt::format("the network has {} hidden layers; the limit is {}", hidden.size(), kMaxHiddenLayers));
  }
  for (const int width : widths()) {
    if (width < 1 || width > kMaxWidth) {
      throw InputError(
          fmt::format("a layer of the network has width {}; it must be from 1 to {}", width, kMaxWidth));
    }
  }
  if (parameter_count() > kMaxParameters) {
    throw InputError(
        fmt::format("the network has {} parameters; the limit is {}", parameter_count(), kMaxParameters));
  }
}

std::size_t Architecture::parameter_count() const {
  std::size_t count = 0;
  std::size_t below = inputs;
  for (const int width : hidden) {
    count += (below + 1) * width;
    below = width;
  }
  return count + (below + 1) * outputs;
}

Network random_network(const Architecture& architecture, const Stream& stream, double last_layer_gain) {
  architecture.validate();
  Network network{architecture, {}};
  network.parameters.reserve(architecture.parameter_count());
  const std::vector<int> widths = architecture.widths();
  for (std::int64_t layer = 0; layer + 1 < std::ssize(widths); ++layer) {
    const double gain = layer + 2 == std::ssize(widths) ? last_layer_gain : 1.0;
    const double deviation = gain / std::sqrt(widths[layer]);
    for (int i = 0; i < widths[layer] * widths[layer + 1]; ++i) {
      network.parameters.push_back(deviation * normal(stream, layer, i));
    }
    network.parameters.resize(network.parameters.size() + widths[layer + 1]);
  }
  return network;
}

Network with_outputs(const Network& network, int outputs) {
  const Architecture& old = network.architecture;
  if (outputs < old.outputs) throw std::invalid_argument("with_outputs cannot remove outputs");
  if (network.parameters.size() != old.parameter_count()) {
    throw std::invalid_argument("the parameters do not fit the architecture");
  }
  Network wider = network;
  wider.architecture.outputs = outputs;
  wider.architecture.validate();
  const std::size_t added = outputs - old.outputs;
  const int below = old.hidden.empty() ? old.inputs : old.hidden.back();
  wider.parameters.insert(wider.parameters.end() - old.outputs, added * below, 0.0);
  wider.parameters.resize(wider.parameters.size() + added);
  return wider;
}

}  // namespace srbridge
