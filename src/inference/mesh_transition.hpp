#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "inference/mesh_law.hpp"

// The forward equation is solved for any time at once, by inverting its Laplace transform along a hyperbola
// (Weideman and Trefethen). So there are no time steps, and stiffness costs nothing.

namespace srbridge::mesh {

inline constexpr int kContourPoints = 32;
// Each contour lies further to the right, and suits a move that is some four standard deviations longer.
inline constexpr int kContours = 8;

// A complex number for each point of a contour.
struct Transform {
  using Part = Eigen::Array<double, kContourPoints, 1>;
  Part real = Part::Zero();
  Part imag = Part::Zero();
};

// The solution of (z M + A) f = masses, reduced to the vertices. It is a ladder of admittances, whose
// elimination subtracts nothing, so cells may differ in size by any factor.
struct Resolvent {
  Resolvent(const Mesh& mesh, double time, int contour);

  Transform points;
  Transform weights;
  // For each cell, the share of a load at its low end that reaches the high, and the reverse.
  std::vector<std::array<Transform, 2>> shares;
  std::vector<Transform> impedances;  // Of each vertex, where the potential is 0.
};

// Those of one mesh, made when they are first needed. Threads may share it.
class Resolvents {
 public:
  // Meshes of another fineness get other contours, so that their errors are independent.
  Resolvents(Mesh cells, double fineness) : mesh(std::move(cells)), fineness_(fineness) {}

  std::shared_ptr<const Resolvent> suiting(double time, int contour);

  const Mesh mesh;

 private:
  double fineness_;
  std::mutex mutex_;
  std::map<std::pair<int, int>, std::shared_ptr<const Resolvent>> made_;
};

// For one thread. The resolvents must outlive it.
class Transition {
 public:
  explicit Transition(Resolvents& resolvents) : resolvents_(resolvents), cells_(resolvents.mesh.cells) {}

  // Fills the cells that `after` has. `errors` gets a bound for each mass: of the rounding and the contour,
  // not of the cells.
  void carry(const Law& before, double time, int contour, Law& after, std::vector<Values>& errors);
  // Each cell takes the contour that suits it, so the far tails keep their digits too.
  void carry_far(const Law& before, double time, Law& after, std::vector<Values>& errors);
  // The sum of the masses after, times the weights, and its error; on the first contour that is good, or else
  // on the best. If none resolves them, the masses and the sum are bounds from above.
  std::pair<double, double> weigh(const Law& before, double time, const Law& weights, Law& after);

 private:
  double bound(const Law& weights);
  void choose(double time, int contour);
  void load(const Law& before);
  void solve(const Law& before, const Law& after);

  Resolvents& resolvents_;
  const std::vector<Cell>& cells_;
  std::pair<double, int> chosen_{0, 0};
  std::shared_ptr<const Resolvent> resolvent_;
  Transform weights_;  // With the exponential of the time.
  // For each cell of the law before: its masses against the shapes, and the loads on its two ends.
  std::vector<Values> moments_;
  std::vector<std::array<Transform, 2>> loads_;
  std::vector<Transform> solution_;  // At each vertex of the law after, times the weights.
  Law trial_;
  std::vector<Values> errors_;
};

}  // namespace srbridge::mesh
