#pragma once

#include <array>
#include <functional>
#include <vector>

namespace srbridge {

using Parameters = std::vector<double>;  // All those of the dynamics.

// The log likelihood near some parameters, on fixed steps and with the same random numbers everywhere.
struct Surface {
  // Two independent estimates, whose mean is the value. -infinity where the model fails.
  std::function<std::array<double, 2>(const Parameters&)> halves;
  // The standard deviation of the part of the value's error that is not smooth in the parameters. It is 0
  // unless particles are resampled.
  double roughness = 0;
};

// What a search for estimates asks of a likelihood. All calls are collective, and alike on every rank.
class FitObjective {
 public:
  virtual ~FitObjective() = default;
  // A cheap approximation, smooth to about 1e-4. -infinity where the model fails.
  virtual double approximate(const Parameters& parameters) = 0;
  // After a climb on that. True if it may have misled, and has given way to a slower one.
  virtual bool change_approximation(const Parameters& /*start*/, const Parameters& /*reached*/) {
    return false;
  }
  // Each unit of effort, from 0, takes four times the paths. It costs some tens of evaluations at effort 0.
  virtual Surface surface_near(const Parameters& parameters, int effort) = 0;
};

}  // namespace srbridge
