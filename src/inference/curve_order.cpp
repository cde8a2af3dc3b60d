#include "inference/curve_order.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

namespace srbridge::filtering {
namespace {

constexpr int kMostAxes = 4;
constexpr int kKeyBits = 16;
constexpr std::size_t kSampledParticles = 64;
constexpr double kLeastShare = 0.1;  // Of the first axis's, for another to be worth its bits.
constexpr float kSquashWidth = 2;    // In units.

// The cells in the order of the curve, which enters at one corner and leaves at the next along an axis. It
// visits the halves of all axes in the order of Gray's code, each turned to go on where the last one ended
// (Hamilton, Compact Hilbert indices, 2006). A cell has `bits` bits of each axis, the first axis lowest.
std::vector<std::uint16_t> ranks_of_cells(int axes) {
  const int bits = kKeyBits / axes;
  const unsigned corners = 1U << axes;
  const auto gray = [](unsigned value) { return value ^ value >> 1; };
  std::vector<std::uint16_t> ranks(std::size_t{1} << bits * axes);
  for (unsigned rank = 0; rank < ranks.size(); ++rank) {
    unsigned cell = 0;
    unsigned entry = 0;
    int turn = 1 % axes;
    for (int level = bits - 1; level >= 0; --level) {
      const auto turned = [&](unsigned corner) {
        return (corner << turn | corner >> (axes - turn)) & (corners - 1);
      };
      const unsigned place = rank >> level * axes & (corners - 1);
      const unsigned corner = turned(gray(place)) ^ entry;
      for (int axis = 0; axis < axes; ++axis) cell |= (corner >> axis & 1) << (axis * bits + level);
      if (place > 0) entry ^= turned(gray((place - 1) & ~1U));
      turn = (turn + 1 + (place > 0 ? std::countr_one((place - 1) | 1) : 0)) % axes;
    }
    ranks[cell] = static_cast<std::uint16_t>(rank);
  }
  return ranks;
}

template <int kAxes>
const std::uint16_t* kept_ranks() {
  static const std::vector<std::uint16_t> ranks = ranks_of_cells(kAxes);
  return ranks.data();
}

}  // namespace

void CurveOrder::choose_axes(std::span<const DoubleRow> swarm, int stride,
                             std::span<const double> noise_variances) {
  const std::size_t particles = swarm.size() / stride * kLanes;
  const std::size_t gap = std::max<std::size_t>(1, particles / kSampledParticles);
  axes_.clear();
  for (int i = 0; i < std::ssize(noise_variances); ++i) {
    double count = 0;
    double origin = 0;
    double sum = 0;
    double squares = 0;
    for (std::size_t particle = gap / 2; particle < particles; particle += gap) {
      const double value = swarm[particle / kLanes * stride + i][particle % kLanes];
      if (!std::isfinite(value)) continue;
      if (count++ == 0) origin = value;
      sum += value - origin;
      squares += (value - origin) * (value - origin);
    }
    const double variance = (squares - sum * sum / count) / count;
    const double unit = std::sqrt(variance + noise_variances[i]);
    if (variance > 0 && std::isfinite(unit))
      axes_.push_back({i, origin + sum / count, unit, std::sqrt(variance) / unit});
  }
  std::ranges::stable_sort(axes_, std::greater{}, &Axis::share);
  while (std::ssize(axes_) > kMostAxes ||
         (axes_.size() > 1 && axes_.back().share < kLeastShare * axes_[0].share))
    axes_.pop_back();
}

std::span<const int> CurveOrder::sort(std::span<const DoubleRow> swarm, int stride,
                                      std::span<const double> noise_variances) {
  const std::size_t particles = swarm.size() / stride * kLanes;
  order_.resize(particles);
  std::iota(order_.begin(), order_.end(), 0);
  choose_axes(swarm, stride, noise_variances);
  if (axes_.empty()) return order_;

  constexpr std::array kRanks{kept_ranks<1>, kept_ranks<2>, kept_ranks<3>, kept_ranks<kMostAxes>};
  const std::uint16_t* const ranks = kRanks[axes_.size() - 1]();
  const int bits = kKeyBits / static_cast<int>(axes_.size());
  const auto half = static_cast<float>(1 << (bits - 1));
  const float last = 2 * half - 1;
  std::array<std::array<int, 256>, 2> places{};
  keys_.resize(particles);
  for (std::size_t block = 0; block < particles / kLanes; ++block) {
    std::array<int, kLanes> cells{};
    for (const Axis& axis : axes_) {
      const DoubleRow& values = swarm[block * stride + axis.coordinate];
      const double scale = 1 / axis.unit;
      for (int lane = 0; lane < kLanes; ++lane) {
        const auto offset = static_cast<float>((values[lane] - axis.centre) * scale);
        const float place = half + half * (offset / (kSquashWidth + std::abs(offset)));
        cells[lane] = cells[lane] << bits | static_cast<int>(place < last ? place : last);  // NaN is last.
      }
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      const std::uint16_t key = keys_[block * kLanes + lane] = ranks[cells[lane]];
      ++places[0][key & 255];
      ++places[1][key >> 8];
    }
  }
  // A radix sort, by the low byte and then the high one.
  spare_.resize(particles);
  for (int byte = 0; byte < 2; ++byte) {
    std::exclusive_scan(places[byte].begin(), places[byte].end(), places[byte].begin(), 0);
    for (const int particle : order_) spare_[places[byte][keys_[particle] >> 8 * byte & 255]++] = particle;
    std::swap(order_, spare_);
  }
  return order_;
}

}  // namespace srbridge::filtering
