#pragma once

#include <bit>
#include <stdexcept>

#include "srbridge/statistics/table.hpp"
#include "statistics/block_sums.hpp"

namespace srbridge::table {

// Histograms are uniform in u / (|u| + kKnee), where u is the standardised value.
inline constexpr int kBins = 384;
inline constexpr double kKnee = 2;

// A bin is one ExactSum, so that a path touches memory once: the lowest 40 bits count paths, and the rest add
// up their weights in units of 2^-38.
inline ExactSum bin_entry(double weight) {
  ExactSum entry;
  entry.add(std::floor(weight * 0x1p38) * 0x1p-22);
  entry.add(0x1p-62);
  return entry;
}

inline double bin_content(const ExactSum& bin, Weighting weighting) {
  const auto bits = std::bit_cast<__uint128_t>(bin);
  return static_cast<double>(weighting == Weighting::weighted ? bits >> 40 : bits % (__uint128_t{1} << 40));
}

enum Count { kAlive, kClamped, kCounts };
enum Moment { kU, kWU, kW2U, kW2U2, kMoments };

// Where things are in the tally.
//   sums:   the weights; for each cell its moments; for each pair of quantities at one time, sum u v and
//           sum w u v; the histograms.
//   counts: Count.
//   maxima: for each cell, the largest value and minus the least.
class Slots {
 public:
  explicit Slots(const TableLayout& layout)
      : times_(layout.times), quantities_(layout.quantities), pairs_(quantities_ * (quantities_ + 1) / 2) {}

  std::size_t cells() const { return times_ * quantities_; }
  std::size_t cell(std::size_t time, std::size_t quantity) const {
    if (time >= times_ || quantity >= quantities_) throw std::out_of_range("no such time or quantity");
    return time * quantities_ + quantity;
  }
  static std::size_t moments(std::size_t cell) { return WeightSums::kSlots + cell * kMoments; }
  // For second <= first.
  std::size_t products(std::size_t time, std::size_t first, std::size_t second) const {
    return moments(cells()) + 2 * (time * pairs_ + first * (first + 1) / 2 + second);
  }
  std::size_t bins(std::size_t cell) const { return products(times_, 0, 0) + cell * kBins; }

 private:
  std::size_t times_;
  std::size_t quantities_;
  std::size_t pairs_;
};

}  // namespace srbridge::table
