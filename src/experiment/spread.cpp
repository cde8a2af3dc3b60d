#include <algorithm>
#include <cmath>
#include <set>

#include "srbridge/experiment/result.hpp"

namespace srbridge {
namespace {

// Corrections to the power law are of relative size 1 / action or its root, so these horizons are small.
constexpr double kAsymptoticAction = 300;

std::optional<SpreadFit> fit_below(const Result& result, double longest) {
  SpreadFit fit;
  std::vector<double> log_horizons;
  std::vector<Estimate> log_spreads;
  for (const HorizonResult& horizon : result.horizons) {
    if (!horizon.reliable() || !horizon.distance || horizon.horizon > longest) continue;
    const Estimate& spread = horizon.distance->mean;
    fit.horizons.push_back(horizon.horizon);
    log_horizons.push_back(std::log(horizon.horizon));
    log_spreads.push_back({std::log(spread.value), spread.standard_error / spread.value});
  }
  if (std::set(fit.horizons.begin(), fit.horizons.end()).size() < 2) return std::nullopt;
  fit.line = fit_line(log_horizons, log_spreads);
  return fit;
}

}  // namespace

std::optional<SpreadFit> fit_spread(const Result& result) {
  const double length = result.geodesic_length.value_or(0);
  const std::optional<SpreadFit> small = fit_below(result, length * length / (2 * kAsymptoticAction));
  return small ? small : fit_below(result, HUGE_VAL);
}

}  // namespace srbridge
