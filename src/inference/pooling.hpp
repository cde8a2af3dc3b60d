#pragma once

#include "inference/outcome.hpp"

namespace srbridge::filtering {

// What the islands of a segment find together.
struct Part {
  double value = 0;  // The log likelihood, with allowance for the log of a mean being low.
  double variance = 0;
  double failed_share = 0;
  bool was_resampled = false;
  // The variance times the paths, were they independent. A lattice gives less, by evening out the usual
  // weights; it does nothing for the rare ones.
  double path_variance = 0;
  double largest_variance = 0;  // Of the runs of rows that were pooled one by one.
  double strayed = 0;           // See Outcome. The islands' mean.

  Part& operator+=(const Part& other);

  static constexpr std::size_t kSize = 7;
  void pack(double* numbers) const;
  static Part unpack(const double* numbers);
};

Part pool(std::span<const Outcome> islands, double paths);
// Of one entry of their `twisted`.
double pool_twisted(std::span<const Outcome> islands, std::size_t entry);

// Over a long series the islands' likelihoods drift apart, until one of them is all that counts. So, between
// windows, this pools those that have begun to, and lets them go on as equals. That needs the process to
// forget, which shows in their particles having one law. Returns what it took from them, which may be
// nothing.
Part level_islands(std::span<Outcome> islands, double paths, int dimension);

}  // namespace srbridge::filtering
