#include "srbridge/statistics/tally.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <stdexcept>

#include "srbridge/parallel/communicator.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

using Shape = std::array<std::int64_t, 4>;

Shape shape_of(const Tally& tally) {
  return {std::ssize(tally.sums), std::ssize(tally.counts), std::ssize(tally.maxima),
          std::ssize(tally.largest)};
}

template <class T>
using WordsOf = std::array<std::int64_t, sizeof(T) / sizeof(std::int64_t)>;

template <class T>
void append(std::vector<std::int64_t>& words, const std::vector<T>& values) {
  for (const T& value : values) {
    for (const std::int64_t word : std::bit_cast<WordsOf<T>>(value)) words.push_back(word);
  }
}

template <class T>
void take(std::span<const std::int64_t>& words, std::vector<T>& values) {
  for (T& value : values) {
    WordsOf<T> bits;
    std::copy_n(words.begin(), bits.size(), bits.begin());
    value = std::bit_cast<T>(bits);
    words = words.subspan(bits.size());
  }
}

}  // namespace

Tally& Tally::operator+=(const Tally& other) {
  if (shape_of(*this) != shape_of(other)) throw std::invalid_argument("tallies of different shapes");
  for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += other.sums[i];
  for (std::size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
  for (std::size_t i = 0; i < maxima.size(); ++i) maxima[i] = std::max(maxima[i], other.maxima[i]);
  std::vector<double> both(2 * largest.size());
  std::ranges::merge(largest, other.largest, both.begin(), std::greater<>());
  std::copy_n(both.begin(), largest.size(), largest.begin());
  return *this;
}

void Tally::merge_ranks(const Communicator& world) {
  if (!sums.empty()) world.sum(sums);
  if (!counts.empty()) world.sum(counts);
  if (!maxima.empty()) world.maximum(maxima);
  if (!largest.empty()) world.largest(largest);
}

void Tally::clear() {
  std::ranges::fill(sums, ExactSum());
  std::ranges::fill(counts, 0);
  std::ranges::fill(maxima, -std::numeric_limits<double>::infinity());
  std::ranges::fill(largest, -std::numeric_limits<double>::infinity());
}

std::vector<std::int64_t> Tally::to_words() const {
  const Shape shape = shape_of(*this);
  std::vector<std::int64_t> words(shape.begin(), shape.end());
  append(words, sums);
  append(words, counts);
  append(words, maxima);
  append(words, largest);
  return words;
}

void Tally::load_words(std::span<const std::int64_t> words) {
  const Shape shape = shape_of(*this);
  const std::size_t expected = shape.size() + WordsOf<ExactSum>().size() * sums.size() + counts.size() +
                               maxima.size() + largest.size();
  if (words.size() != expected || !std::ranges::equal(shape, words.first(shape.size()))) {
    throw InputError("the stored statistics are incomplete, or were gathered with other settings");
  }
  words = words.subspan(shape.size());
  take(words, sums);
  take(words, counts);
  take(words, maxima);
  take(words, largest);
}

}  // namespace srbridge
