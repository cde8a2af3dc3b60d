#include "inference/path_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>

namespace srbridge::filtering {
namespace {

// Moves weighted angles by whole periods, to within half a period of their mean direction.
void fold_about_mean(std::vector<std::pair<double, double>>& angles, double period) {
  if (period == 0) return;
  const double origin = angles[0].first;
  const double scale = 2 * std::numbers::pi / period;
  std::complex<double> resultant;
  for (const auto& [angle, weight] : angles) resultant += std::polar(weight, scale * (angle - origin));
  const double centre = origin + std::arg(resultant) / scale;
  for (auto& [angle, weight] : angles) angle -= period * std::round((angle - centre) / period);
}

}  // namespace

Numbers weights_from(Numbers logs) {
  const double largest = std::max(std::ranges::max(logs), -1e300);
  for (double& weight : logs) weight = std::exp(weight - largest);
  const double total = std::accumulate(logs.begin(), logs.end(), 0.0);
  for (double& weight : logs) weight /= total;
  return logs;
}

std::vector<std::size_t> evenly_picked(const Numbers& weights, int count) {
  std::vector<std::size_t> picks;
  double passed = weights[0];
  for (std::size_t path = 0; std::ssize(picks) < count; picks.push_back(path)) {
    while (passed < (static_cast<double>(picks.size()) + 0.5) / count && path + 1 < weights.size())
      passed += weights[++path];
  }
  return picks;
}

Numbers describe(const std::vector<std::span<const double>>& paths,
                 const std::function<Numbers(std::int64_t point)>& weights_at,
                 const std::vector<std::size_t>& kept, const Dynamics& dynamics,
                 const std::vector<double>& quantiles) {
  const int d = dynamics.dimension;
  Numbers found{HUGE_VAL};
  found.reserve(1 + paths[0].size() * (2 + quantiles.size() + kept.size()));
  Numbers weights;
  std::vector<std::pair<double, double>> sorted;
  for (std::size_t cell = 0; cell < paths[0].size(); ++cell) {
    if (cell % d == 0) {
      weights = weights_at(static_cast<std::int64_t>(cell / d));
      const double effective = 1 / std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
      found[0] = std::min(found[0], std::fmax(effective, 0));
    }
    sorted.clear();
    for (std::size_t path = 0; path < paths.size(); ++path) {
      if (weights[path] > 0 && std::isfinite(paths[path][cell]))
        sorted.emplace_back(paths[path][cell], weights[path]);
    }
    if (sorted.empty()) sorted.emplace_back(NAN, 1);
    fold_about_mean(sorted, dynamics.space.period(static_cast<int>(cell % d)));
    std::ranges::sort(sorted, {}, &std::pair<double, double>::first);
    const double middle = sorted[sorted.size() / 2].first;
    double shift = 0;
    double square = 0;
    for (const auto& [value, weight] : sorted) {
      shift += weight * (value - middle);
      square += weight * (value - middle) * (value - middle);
    }
    found.insert(found.end(), {middle + shift, std::sqrt(std::abs(square - shift * shift))});
    for (const double probability : quantiles) {
      auto next = sorted.begin();
      for (double below = next->second; below < probability && next + 1 != sorted.end();)
        below += (++next)->second;
      found.push_back(next->first);
    }
    if ((cell + 1) % d != 0) continue;
    for (const std::size_t path : kept) std::copy_n(&paths[path][cell + 1 - d], d, std::back_inserter(found));
  }
  return found;
}

}  // namespace srbridge::filtering
