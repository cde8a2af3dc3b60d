#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace srbridge {

enum class Optimiser { adam, gradient_descent };

// Everything that the next update depends on.
struct OptimiserState {
  explicit OptimiserState(std::vector<double> initial_parameters);

  std::vector<double> parameters;
  std::vector<double> mean;         // Adam's running mean of the gradient,
  std::vector<double> mean_square;  // and of its square.
  std::int64_t updates = 0;
};

void update(Optimiser optimiser, double learning_rate, std::span<const double> gradient,
            OptimiserState& state);

}  // namespace srbridge
