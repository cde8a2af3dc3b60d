#pragma once

#include <span>
#include <vector>

namespace srbridge {

// The map y -> W (y - mean), with W lower triangular, that gives a sample zero mean and unit covariance.
struct Whitening {
  std::vector<double> mean;
  std::vector<double> matrix;  // The lower triangle of W, row by row.

  // From the first `dimension` entries of each sample. Throws RunError if they have no spread.
  static Whitening fit(const std::vector<std::vector<double>>& samples, int dimension);

  // |W v|^2, for a vector that is already centred.
  double squared_norm(std::span<const double> vector) const;
  double log_determinant() const;
};

}  // namespace srbridge
