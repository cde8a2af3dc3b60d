#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "srbridge/simd/block.hpp"

namespace srbridge {

// Randomised quasi-Monte Carlo: path i takes the point shift + i alpha of the unit cube, whose coordinates
// are words. Under a uniform shift each path's point is uniform, and any run of paths covers the cube evenly.
inline constexpr int kLatticeDimension = 4;
using LatticeShift = std::array<std::uint32_t, kLatticeDimension>;

// Replaces the components of the paths' standard normals along some orthonormal directions by normals from
// the lattice, which leaves each path's law as it was. `directions` is [direction][row], for at most
// kLatticeDimension of them.
void spread_evenly(const LatticeShift& shift, std::int64_t block, std::span<const float> directions,
                   std::span<FloatRow> rows);

// The same, but each such normal z becomes z + tail z^3. Returns the log weights that make up for it. They
// fall so fast with z that they bound those of a proposal that is too narrow in these directions.
FloatRow spread_widely(const LatticeShift& shift, std::int64_t block, std::span<const float> directions,
                       float tail, std::span<FloatRow> rows);

}  // namespace srbridge
