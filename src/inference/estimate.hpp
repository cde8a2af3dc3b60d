#pragma once

#include <string>

#include "search_climb.hpp"
#include "srbridge/inference/fit.hpp"

namespace srbridge::estimation {

// The parameters that are estimated, among all those of a model.
struct Unknowns {
  Parameters start;  // All of them.
  Indices indices;
  std::vector<std::string> names;
  std::vector<ParameterRange> ranges;

  Vector starting_point() const;
  Parameters parameters_at(const Vector& point) const;
  // These two refer to the unknowns, and the first to the objective.
  Landscape approximation(FitObjective& objective) const;
  Landscape surface_near(FitObjective& objective, const Vector& point, int effort) const;
};

// Throws InputError for a name that is no parameter that can be estimated.
Unknowns find_unknowns(const ObservedModel& model, const std::vector<std::string>& names);

inline constexpr int kMostEffort = 5;

struct Maximum {
  Summit summit;
  Vector monte_carlo_errors;  // Of the free coordinates.
  int effort = 0;
  double roughness = 0;
  // How many times too large the Monte Carlo errors of the estimates or of the curvature are, at worst.
  double excess_noise = 0;
};

Maximum maximise(FitObjective& objective, const Unknowns& unknowns, Reporter& reporter);

// Sets the fit's parameters, estimates and correlations, and adds the concerns of the search.
void record(const Maximum& maximum, const Unknowns& unknowns, Fit& fit);

}  // namespace srbridge::estimation
