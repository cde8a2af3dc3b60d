#pragma once

#include <array>
#include <cstdint>

#include "srbridge/random/stream.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {

inline constexpr std::int64_t kPathLimit = std::int64_t{1} << 40;
inline constexpr std::int64_t kGroupLimit = std::int64_t{1} << 32;

// Uniforms have counters of their own, so that they are independent of the normals of the same stream.
enum class Law : std::uint8_t { normal, uniform };

using PhiloxWords = std::array<std::uint32_t, 4>;

// The Philox4x32-10 counter of one group of four words; the key is the seed, low word first. This packing is
// part of every stored result. From the lowest bit up:
//     group (32) | path, low (32) | iteration (32) | path, high (8), stage (16), purpose (7), law (1)
// Throws std::out_of_range where two counters would collide.
PhiloxWords philox_counter(const Stream& stream, std::int64_t path, std::int64_t group, Law law);

// The vectorised generator's words behind normals 4 * group ... 4 * group + 3 of each path of `block`.
std::array<Row<std::uint32_t>, 4> philox_words(const Stream& stream, std::int64_t block, std::int64_t group);

}  // namespace srbridge
