#include "inference/pooling.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

constexpr double kLevelledVariance = 0.01;
constexpr double kLargestDisagreement =
    0.03;                           // The share of a coordinate's variance that is between islands.
constexpr double kRounding = 1e-7;  // Of a coordinate that is read exactly.

template <class Entry>
double log_mean_of(std::span<const Outcome> islands, const Entry& entry) {
  double largest = -HUGE_VAL;
  for (const Outcome& island : islands) largest = std::max(largest, entry(island));
  if (!std::isfinite(largest)) return -HUGE_VAL;
  double sum = 0;
  for (const Outcome& island : islands) sum += std::exp(entry(island) - largest);
  return largest + std::log(sum / static_cast<double>(islands.size()));
}

bool islands_agree(std::span<const Outcome> islands, int coordinate, int d) {
  const auto count = static_cast<double>(islands.size());
  double origin = NAN;
  double mean = 0;
  double squared_means = 0;
  double squares = 0;
  for (const Outcome& island : islands) {
    double living = 0;
    double sum = 0;
    double own_squares = 0;
    for (std::size_t first = 0; first < island.particles.size(); first += d + 1) {
      if (!std::isfinite(island.particles[first + d])) continue;
      if (std::isnan(origin)) origin = island.particles[first + coordinate];
      const double offset = island.particles[first + coordinate] - origin;
      ++living;
      sum += offset;
      own_squares += offset * offset;
    }
    mean += sum / living / count;
    squared_means += std::pow(sum / living, 2) / count;
    squares += own_squares / living / count;
  }
  return squared_means - mean * mean <=
         kLargestDisagreement * (squares - mean * mean) + std::pow(kRounding * origin, 2);
}

}  // namespace

Part& Part::operator+=(const Part& other) {
  value += other.value;
  variance += other.variance;
  failed_share += other.failed_share;
  was_resampled = was_resampled || other.was_resampled;
  path_variance += other.path_variance;
  largest_variance = std::max(largest_variance, other.largest_variance);
  strayed += other.strayed;
  return *this;
}

void Part::pack(double* numbers) const {
  std::ranges::copy(std::initializer_list<double>{value, variance, failed_share, was_resampled ? 1.0 : 0.0,
                                                  path_variance, largest_variance, strayed},
                    numbers);
}

Part Part::unpack(const double* numbers) {
  return {numbers[0], numbers[1], numbers[2], numbers[3] > 0, numbers[4], numbers[5], numbers[6]};
}

// Without a lattice the pairs of particles are independent, and say more of the variance than the islands
// do.
Part pool(std::span<const Outcome> islands, double paths) {
  Part part{.value = log_mean_of(islands, [](const Outcome& island) { return island.log_mean; })};
  const auto count = static_cast<double>(islands.size());
  double between = -1;
  double among = -1;
  double across = -1;
  bool by_scatter = false;
  for (const Outcome& island : islands) {
    const double square =
        std::isfinite(island.log_mean) ? std::exp(2 * (island.log_mean - part.value)) / count : 0;
    between += square;
    among += square > 0 ? square * (1 + island.relative_variance) : 0;
    across += square > 0 ? square * (1 + island.pair_covariance) : 0;
    part.failed_share += island.failed_share / count;
    part.strayed += island.strayed / count;
    by_scatter = by_scatter || (island.used_lattice && count > 1);
    part.was_resampled = part.was_resampled || island.was_resampled;
  }
  part.variance = std::max(0.0, by_scatter ? between / (count - 1) : (among + across) / (paths - 2));
  part.value += part.variance / 2;
  part.path_variance = std::max(part.was_resampled ? part.variance * paths : 0, among);
  part.largest_variance = part.variance;
  return part;
}

double pool_twisted(std::span<const Outcome> islands, std::size_t entry) {
  return log_mean_of(islands, [&](const Outcome& island) {
    return entry < island.twisted.size() ? island.twisted[entry] : -HUGE_VAL;
  });
}

Part level_islands(std::span<Outcome> islands, double paths, int dimension) {
  const Part part = pool(islands, paths);
  const auto can_go_on = [](const Outcome& island) {
    return island.was_resampled && std::isfinite(island.log_mean);
  };
  if (part.variance < kLevelledVariance || !std::ranges::all_of(islands, can_go_on)) return {};
  for (int i = 0; i < dimension; ++i) {
    if (!islands_agree(islands, i, dimension)) return {};
  }
  for (Outcome& island : islands) {
    for (std::size_t weight = dimension; weight < island.particles.size(); weight += dimension + 1)
      island.particles[weight] -= island.log_mean;
    island.log_mean = island.relative_variance = island.failed_share = island.strayed = 0;
  }
  return part;
}

}  // namespace srbridge::filtering
