#pragma once

#include "inference/guide.hpp"

namespace srbridge::filtering {

// How the standard normals of a run of moves reach the particles' points, by the guide's linearisation. For
// one thread.
class Leverage {
 public:
  // Readings may pin the end.
  void measure(const Guide& guide, int first, int last, bool is_pinned);

  // Orthonormal, as [direction][move][normal]: those that move the end, unless it is pinned, and then the
  // middle and the quarters.
  std::vector<float> directions;
  // That the noise gives each coordinate, at the most.
  std::vector<double> variances;

 private:
  void find_slopes(const Guide& guide, int first, int last, int length);
  void add_directions(int length);

  std::vector<double> slopes_;  // [coordinate][move][normal]
  std::vector<double> basis_;
  std::vector<double> adjoint_;
  std::vector<double> pulled_;
};

}  // namespace srbridge::filtering
