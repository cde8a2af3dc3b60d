#pragma once

#include "inference/path_statistics.hpp"
#include "inference/record.hpp"

namespace srbridge::filtering {

// Puts the descriptions of the points, which come in order, on the grid of times. The arguments must outlive
// it.
class SmoothedGrid {
 public:
  SmoothedGrid(const Record& record, const SmoothingOptions& options);

  void limit_reach(std::int64_t reach);
  // What `describe` gives.
  void add(const Numbers& description);
  Smoothing finish();

  void save(WordWriter& out) const;
  void load(WordReader& in);

 private:
  const Record& record_;
  const SmoothingOptions& options_;
  // Of the next point.
  std::int64_t row_ = 0;
  std::int64_t part_ = 1;
  Smoothing result_;
};

}  // namespace srbridge::filtering
