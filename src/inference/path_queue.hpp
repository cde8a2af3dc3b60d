#pragma once

#include "inference/path_statistics.hpp"

namespace srbridge::filtering {

// The weighted paths of a long segment, as they grow. A point waits here until the rows within its reach have
// come, since their likelihood is its weight. The arguments must outlive it.
class PathQueue {
 public:
  PathQueue(const Dynamics& dynamics, const SmoothingOptions& options, std::int64_t rows, std::int64_t reach);

  // `log_weights` has the path's after each further row.
  void extend(std::size_t path, std::span<const double> points, std::span<const double> log_weights);
  // What `describe` gives for the points that need wait no longer.
  Numbers take();

  void save(WordWriter& out) const;
  void load(WordReader& in);

 private:
  Numbers weights_at(std::int64_t point) const;
  void choose_kept_paths();

  const Dynamics& dynamics_;
  const SmoothingOptions& options_;
  std::int64_t rows_;
  std::int64_t reach_;
  std::int64_t first_point_ = 0;  // Those before are gone.
  std::int64_t first_row_ = 0;
  std::vector<Numbers> points_;
  std::vector<Numbers> log_weights_;
  std::vector<std::size_t> kept_;
};

}  // namespace srbridge::filtering
