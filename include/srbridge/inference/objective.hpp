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
  // Suits the approximation to a climb from there. False if such a climb may well go astray.
  virtual bool choose_approximation(const Parameters& /*start*/) { return true; }
  // A cheap approximation, smooth to about 1e-4. -infinity where the model fails.
  virtual double approximate(const Parameters& parameters) = 0;
  // After a climb on that. True if it may have misled, and has given way to another.
  virtual bool change_approximation(const Parameters& /*start*/, const Parameters& /*reached*/) {
    return false;
  }
  // Each unit of effort, from 0, takes four times the paths. It costs some tens of evaluations at effort 0.
  virtual Surface surface_near(const Parameters& parameters, int effort) = 0;
  // After work on one. True if it failed where the model does not, so that the work must be done again on a
  // new one.
  virtual bool has_lost_surface() { return false; }
};

}  // namespace srbridge
