#pragma once

#include <span>
#include <vector>

#include "srbridge/simd/block.hpp"

namespace srbridge::filtering {

// The points that particles have passed, and which of them descends from which.
class Genealogy {
 public:
  void begin(int particles, int dimension);
  // Each particle gives way to the one that is picked for it.
  void resample(std::span<const int> picks);
  // Each block of the swarm has `stride` rows, of which the first are its points.
  void keep(std::span<const DoubleRow> swarm, int stride);

  int points() const { return static_cast<int>(parents_.size() / ancestors_.size()); }
  // Its ancestor at the kept point that is `lag` before the last.
  int ancestor(int particle, int lag) const;
  // That at the beginning.
  int founder(int particle) const { return ancestor(particle, points()); }
  // Appends [kept point][coordinate].
  void trace(int particle, std::vector<double>& path) const;

 private:
  int d_ = 0;
  std::vector<int> ancestors_;  // Of each particle, at the last kept point.
  std::vector<int> spare_;
  std::vector<double> points_;  // [kept point][particle][coordinate]
  std::vector<int> parents_;    // [kept point][particle]
};

}  // namespace srbridge::filtering
