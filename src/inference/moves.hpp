#pragma once

#include <algorithm>

#include "inference/record.hpp"

namespace srbridge::filtering {

// The process as a chain x' = F(x, u) in standard normals u: one move that draws the start, and then steps.
// Stratonovich convention; weak order 2. The variables are the model's, the duration, its root, and u.
struct Moves {
  // Throws InputError if the exact readings of some row have no density.
  explicit Moves(const Record& record);

  // The share of an area's variance that a linearisation about normals of 0 has.
  static constexpr double kLinearShareOfArea = 0.524;

  int arguments() const { return first_normal + normals; }
  bool has_areas() const { return std::ranges::count(is_area, true) > 0; }

  bool is_exact;  // Then the variables of a LinearStep come before u.
  int first_normal;
  int normals = 0;
  Exprs start;  // Its x holds the coordinates that the first row decides.
  Exprs step;
  Exprs walls;
  Exprs root_levels;
  Expr root_rate;  // See Roots.
  // For each normal: whether it is that of a Levy area, where those matter.
  std::vector<bool> is_area;
  // For each reading: whether it is noisy, and yet too sharp for a linearised step to meet.
  std::vector<bool> is_sharp;
  double order = 2;  // Of the bias. It is lower at a wall or a kink, and lowest for a reading beside a jump.
  int fewest_steps = 1;  // Between two rows, on the coarser of two grids.

 private:
  void write_step(const Record& record);
};

// For a row's exact readings: orthonormal combinations that span them, less the constraints among them.
std::vector<Point> independent_combinations(const Record& record, std::int64_t row,
                                            const Parameters& parameters);

}  // namespace srbridge::filtering
