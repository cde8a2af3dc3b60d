#include "srbridge/random/stream.hpp"

#include <Random123/philox.h>

#include <cmath>
#include <numbers>
#include <stdexcept>

#include "srbridge/random/philox.hpp"

namespace srbridge {
namespace {

philox4x32_ctr_t draw_group(const Stream& stream, std::int64_t path, std::int64_t group, Law law) {
  const PhiloxWords counter = philox_counter(stream, path, group, law);
  const philox4x32_key_t key = {
      {static_cast<std::uint32_t>(stream.seed), static_cast<std::uint32_t>(stream.seed >> 32)}};
  return philox4x32_R(10, {{counter[0], counter[1], counter[2], counter[3]}}, key);
}

}  // namespace

PhiloxWords philox_counter(const Stream& stream, std::int64_t path, std::int64_t group, Law law) {
  if (path < 0 || path >= kPathLimit || group < 0 || group >= kGroupLimit) {
    throw std::out_of_range("a random stream has 2^40 paths of 2^32 groups of numbers");
  }
  const std::uint32_t labels = static_cast<std::uint32_t>(path >> 32) | std::uint32_t{stream.stage} << 8 |
                               static_cast<std::uint32_t>(stream.purpose) << 24 |
                               static_cast<std::uint32_t>(law) << 31;
  return {static_cast<std::uint32_t>(group), static_cast<std::uint32_t>(path), stream.iteration, labels};
}

double uniform(const Stream& stream, std::int64_t path, std::int64_t index) {
  const auto words = draw_group(stream, path, index >> 1, Law::uniform);
  const std::int64_t pair = 2 * (index & 1);
  // The midpoints of 2^52 cells are exact in double precision, so neither 0 nor 1 can appear.
  const std::uint64_t cell = std::uint64_t{words.v[pair]} << 20 | words.v[pair + 1] >> 12;
  return (static_cast<double>(cell) + 0.5) * 0x1p-52;
}

// The Box-Muller map of normals.cpp, in double precision.
double normal(const Stream& stream, std::int64_t path, std::int64_t index) {
  const auto words = draw_group(stream, path, index >> 2, Law::normal);
  const std::uint32_t radius_word = words.v[index & 2];
  const auto angle_word = static_cast<std::int32_t>(words.v[(index & 2) + 1]);
  const double radius = std::sqrt(-2 * std::log(((radius_word >> 1) + 0.5) * 0x1p-31));
  const double angle = std::numbers::pi * angle_word * 0x1p-32;
  return ((radius_word & 1) != 0 ? -radius : radius) * ((index & 1) != 0 ? std::sin(angle) : std::cos(angle));
}

}  // namespace srbridge
