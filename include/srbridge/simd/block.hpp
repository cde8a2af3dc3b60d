#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace srbridge {

// Paths are cut into blocks of this many, whatever the vector width, the ranks or the threads.
inline constexpr int kLanes = 16;

// One quantity for each path of a block.
template <class Real>
struct alignas(64) Row : std::array<Real, kLanes> {};

using FloatRow = Row<float>;
using DoubleRow = Row<double>;

constexpr std::int64_t blocks_for(std::int64_t paths) { return (paths + kLanes - 1) / kLanes; }

// Sets every lane of the first rows to the coordinates of `point`.
inline void place(const std::vector<double>& point, DoubleRow* state) {
  for (std::size_t i = 0; i < point.size(); ++i) state[i].fill(point[i]);
}

}  // namespace srbridge
