#pragma once

namespace srbridge::heisenberg {

// The heat kernel from 0 at time 1. Its score is radial * w + angular * J w.
struct UnitKernel {
  double log_density = 0;
  double radial = 0;
  double angular = 0;
};

enum class Accuracy { six_digits, full };

// Gaveau's integral in dimension 2k + 1, for z >= 0.
UnitKernel gaveau_integral(int k, double squared_radius, double z, Accuracy accuracy = Accuracy::full);

}  // namespace srbridge::heisenberg
