#pragma once

#include <span>
#include <vector>

namespace srbridge::filtering {

// How an island stands at the end of a window.
struct Outcome {
  double log_mean = 0;           // Of weight times twist.
  double relative_variance = 0;  // Of the weights, summed over the resamplings and the segment's end.
  double failed_share = 0;  // Summed over the rows, of the particles on which a formula or a solver failed.
  bool was_resampled = false;
  bool used_lattice = false;
  double pair_covariance = 0;  // Relative, of the last weights of each even block and the next.
  double strayed = 0;          // What strays added to the log mean, if they were sought.
  // The log mean before each of the window's rows, but for the segment's first. Its twists are normalised.
  std::vector<double> twisted = {};
  // For the next window: each one's point and log weight. Fewer than the island's are repeated.
  std::vector<double> particles = {};
  std::vector<double> stray_marks = {};

  void pack(std::vector<double>& numbers) const;
  // Takes it off the front.
  static Outcome unpack(std::span<const double>& numbers);
};

// The same for a list.
void pack_list(std::span<const double> list, std::vector<double>& numbers);
std::span<const double> unpack_list(std::span<const double>& numbers);

}  // namespace srbridge::filtering
