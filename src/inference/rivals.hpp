#pragma once

#include <cmath>

#include "inference/filter.hpp"

namespace srbridge::filtering {

// The likeliest path near one that particles with too much noise have taken.
struct Rival {
  double linearised = -HUGE_VAL;  // The log likelihood, about it.
  double found = -HUGE_VAL;       // By particles that it guides.
  double error = 0;               // Of that, roughly.
  bool strays = false;            // Whether it goes where the guide's twist allows no particles.
  // Whether it goes from where the guide and the coolest particles stay to far beyond, as over a barrier.
  bool crosses = false;
};

// Collective. For one segment, from each of several heats. Only those whose linearisation exceeds the least
// are examined.
std::vector<Rival> find_rivals(Filter& filter, const Parameters& parameters, const Plan& plan,
                               std::size_t segment, double least, const Stream& stream);

}  // namespace srbridge::filtering
