#include "srbridge/training/optimiser.hpp"

#include <cmath>
#include <utility>

namespace srbridge {

OptimiserState::OptimiserState(std::vector<double> initial_parameters)
    : parameters(std::move(initial_parameters)), mean(parameters.size()), mean_square(parameters.size()) {}

void update(Optimiser optimiser, double learning_rate, std::span<const double> gradient,
            OptimiserState& state) {
  ++state.updates;
  if (optimiser == Optimiser::gradient_descent) {
    for (std::size_t i = 0; i < gradient.size(); ++i) state.parameters[i] -= learning_rate * gradient[i];
    return;
  }
  constexpr double kMeanDecay = 0.9;
  constexpr double kSquareDecay = 0.999;
  constexpr double kFloor = 1e-8;
  const double step = learning_rate / (1 - std::pow(kMeanDecay, state.updates));
  const double square_correction = 1 / (1 - std::pow(kSquareDecay, state.updates));
  for (std::size_t i = 0; i < gradient.size(); ++i) {
    state.mean[i] += (1 - kMeanDecay) * (gradient[i] - state.mean[i]);
    state.mean_square[i] += (1 - kSquareDecay) * (gradient[i] * gradient[i] - state.mean_square[i]);
    state.parameters[i] -=
        step * state.mean[i] / (std::sqrt(state.mean_square[i] * square_correction) + kFloor);
  }
}

}  // namespace srbridge
