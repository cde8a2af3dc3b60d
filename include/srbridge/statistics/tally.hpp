#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "srbridge/parallel/exact_sum.hpp"

namespace srbridge {

class Communicator;

// A value and its standard error. Either is NaN where the paths cannot give it.
struct Estimate {
  double value = 0;
  double standard_error = 0;
};

// All that an accumulator has seen, as plain data whose size does not grow and whose merging is the same to
// the bit in any order. Only tallies made with the same settings and reference log weight may be merged.
struct Tally {
  std::vector<ExactSum> sums;
  std::vector<std::int64_t> counts;
  std::vector<double> maxima;
  std::vector<double> largest;  // Descending, padded with -infinity.

  // Throws std::invalid_argument if the shapes differ.
  Tally& operator+=(const Tally& other);
  bool operator==(const Tally&) const = default;

  // Collective: every rank gets the total.
  void merge_ranks(const Communicator& world);
  // Forgets everything and keeps the shape.
  void clear();

  // The contents, bit for bit, for a file.
  std::vector<std::int64_t> to_words() const;
  // Replaces the contents. Throws InputError unless the words come from a tally of this shape.
  void load_words(std::span<const std::int64_t> words);
};

// Keep one accumulator a thread and add them up with +=, then call merge_ranks.
class Accumulator {
 public:
  Accumulator& operator+=(const Accumulator& other) {
    tally_ += other.tally_;
    return *this;
  }
  void merge_ranks(const Communicator& world) { tally_.merge_ranks(world); }
  const Tally& tally() const { return tally_; }
  Tally& tally() { return tally_; }

 protected:
  Accumulator() = default;
  Tally tally_;
};

}  // namespace srbridge
