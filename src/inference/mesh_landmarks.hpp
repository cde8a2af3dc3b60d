#pragma once

#include "inference/mesh_formulas.hpp"

namespace srbridge::mesh {

// Of a step. It is possible where some reading fits better than just before, since many such add up.
enum class Need { none, possible, sure };

// What a mesh must reach: the starts, the exact readings, and the places that explain the noisy ones. A copy
// follows one walk away from the origin. The formulas must outlive it.
class Landmarks {
 public:
  explicit Landmarks(Formulas& formulas);

  bool is_past_points(double x, int direction) const {
    return direction > 0 ? x >= points_.high : x <= points_.low;
  }
  bool has_noisy_readings() const { return !channels_.empty(); }
  // Takes a step of the walk. `room` is about the distance on to a zero of the noise.
  Need pass(double from, double to, double room);
  // By how many of their least sd the noisy readings change across a cell. Far from all their values it is
  // scaled down, so that cells grow steadily there.
  double readings_across(double low, double width) const;

  double origin;

 private:
  struct Span {
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    void include(double x);
  };
  // A row that stands for many.
  struct Witness {
    std::int64_t row = 0;
    double miss = 0;           // In sd, at the origin; and then the least in size on the walk.
    double trough = HUGE_VAL;  // The least log density since it last rose.
  };
  // A reading that is noisy in some rows.
  struct Channel {
    int reading = 0;
    std::array<Witness, 3> witnesses;  // With the least miss, the greatest, and that nearest to 0.
    std::int64_t sharpest_row = 0;
  };

  void add_channel(int reading);
  double miss_at(double x, std::int64_t row, int reading) const;

  Formulas& formulas_;
  Span points_;
  Span starts_;  // That no first reading narrows.
  double least_start_sd_ = HUGE_VAL;
  std::vector<Channel> channels_;
};

}  // namespace srbridge::mesh
