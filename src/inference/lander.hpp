#pragma once

#include <cmath>
#include <functional>

#include "inference/programs.hpp"

namespace srbridge::filtering {

// Runs a landing on blocks of particles. For one thread. The landing must outlive it.
class Lander {
 public:
  // A uniform number for a lane, which is fresh for each search of the landing.
  using Chance = std::function<double(int lane, int search)>;

  Lander(const Landing& own, int dimension);

  // Before the blocks of a row.
  void begin() { nearest_ = HUGE_VAL; }
  // The block's rows are the point and the log weight. A particle that fails gets the weight NaN.
  void land(const double* parameters, DoubleRow* block, const FloatRow* noise);
  // After that, for a landing that may fold: seeks the other solutions. Each particle gets the weight of all
  // that are found, and ends at one of them by its share.
  void add_other_solutions(const double* parameters, DoubleRow* block, const Chance& chance);

  const Landing& landing;

 private:
  std::span<DoubleRow> solved() { return std::span(rows_).first(landing.end_row).last(landing.independent); }
  // Newton's method. Returns what each end adds to the log weight: NaN if it failed, and -infinity if that
  // cannot matter.
  DoubleRow solve(const double* parameters);
  bool is_known(int lane);

  int d_;
  Machine aim_;
  Machine refine_;
  std::vector<DoubleRow> rows_;
  double nearest_ = HUGE_VAL;     // The least squared distance from the readings that a particle has had.
  std::vector<DoubleRow> aimed_;  // The first guess of the solved normals.
  std::vector<DoubleRow> known_;  // Those of each earlier search; NaN where it failed.
};

}  // namespace srbridge::filtering
