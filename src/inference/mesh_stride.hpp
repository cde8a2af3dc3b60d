#pragma once

#include "inference/mesh_landmarks.hpp"

namespace srbridge::mesh {

// A cell spans at most so many standard deviations of any law on it, at fineness 1.
inline constexpr double kWidestCell = 3;

// Finds how wide a cell may be, for its nodes to resolve the formulas and the noisy readings. The arguments
// must outlive it.
class Strides {
 public:
  struct Stride {
    double width = 0;  // 0 if no cell will do.
    bool ends_at_wall = false;
  };

  // With probes, so many parts of each cell are searched for what its nodes miss.
  Strides(Formulas& formulas, const Landmarks& landmarks, double usual_gap, double fineness, int probes)
      : formulas_(formulas),
        landmarks_(landmarks),
        usual_gap_(usual_gap),
        fineness_(fineness),
        probes_(probes) {}

  // The limit's sign gives the direction.
  Stride longest(double from, double limit) const;

 private:
  double excess_of(const Coefficients& cell) const;
  bool hides_something(const Coefficients& cell) const;

  Formulas& formulas_;
  const Landmarks& landmarks_;
  double usual_gap_;
  double fineness_;
  int probes_;
};

}  // namespace srbridge::mesh
