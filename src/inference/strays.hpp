#pragma once

#include "inference/guide.hpp"

namespace srbridge::filtering {

// Of the log twist, below that of its mean. Guided particles have a share of exp(-depth) there.
inline constexpr double kStrayDepth = 14;

// Finds what a guide misses, by watching particles that do not follow it. One *strays* where the guide's
// twist is so low that guided particles have none. If the twist is right, next to no weight comes back from
// there; what does come back is of paths that they lack. Only particles of one island and one time are
// compared, so this is as sharp in a long series as in a short one. For one thread.
class Strays {
 public:
  explicit Strays(const Guide& guide);

  // The marks are those that `marks` gave at the end of the window before, if there was one.
  void begin(std::span<const double> marks, int particles);
  // Each block of the swarm begins with its points. The shares are the weights, in proportion. Returns the
  // log of the factor by which the strays that are back raise the likelihood.
  double watch(std::int64_t row, std::span<const DoubleRow> swarm, std::span<const DoubleRow> shares);
  // Each particle gives way to the one that is picked for it.
  void resample(std::span<const int> picks);
  std::vector<double> marks() const;

 private:
  // Sets each particle's twist, and its weight times that in proportion. Returns the log of the mean twist.
  double weigh(std::int64_t row, std::span<const DoubleRow> swarm, std::span<const DoubleRow> shares);

  const Guide& guide_;
  int d_;
  Machine twist_;
  Machine exponential_;
  std::vector<DoubleRow> block_;
  std::vector<DoubleRow> log_twists_;
  std::vector<DoubleRow> twisted_;
  std::vector<char> has_strayed_;
  std::vector<char> spare_;
};

}  // namespace srbridge::filtering
