#pragma once

#include "inference/guide.hpp"

namespace srbridge::filtering {

// What the guide of each window needs to know of the rest of its segment. A sweep forwards finds the
// likeliest point at each row, and one backwards the twist at the end of each window's sight.
class Outline {
 public:
  // Uses the guide as it likes. Where that fails, the windows know less. A rough path, with a point for each
  // row, takes the place of the first sweep.
  Outline(Guide& guide, const Segment& segment, const StepRule& rule, const Parameters& parameters,
          const Guide::Search& search, std::span<const double> rough_path = {});
  Outline(const Segment& segment, int dimension, std::vector<double> packed);

  // Of the linearised model.
  double log_likelihood() const { return numbers_[0]; }
  const std::vector<double>& packed() const { return numbers_; }
  std::span<const double> points() const { return std::span(numbers_).first(twist_place(0)).subspan(1); }
  void inform(Window& window) const;

 private:
  double* point(std::int64_t row) { return &numbers_[1 + (row - segment_.first) * d_]; }
  std::size_t twist_place(std::int64_t window) const;
  void guess_rows(const Record& record, std::int64_t first, std::int64_t end);
  void take_points(const Guide& guide);

  Segment segment_;
  int d_;
  std::vector<double> numbers_;  // The log likelihood, the points and the twists.
};

}  // namespace srbridge::filtering
