#pragma once

#include <span>

#include "inference/mesh_cells.hpp"

namespace srbridge::mesh {

// The cells from the first, up to the end.
struct Stretch {
  int first = 0;
  int end = 0;
  bool operator==(const Stretch&) const = default;
};

// The masses at the nodes of a stretch of cells, or weights for them.
struct Law {
  int first = 0;
  std::vector<Values> masses;

  int end() const { return first + static_cast<int>(masses.size()); }
  Stretch stretch() const { return {first, end()}; }
  bool has(int cell) const { return cell >= first && cell < end(); }
  Values& operator[](int cell) { return masses[cell - first]; }
  const Values& operator[](int cell) const { return masses[cell - first]; }
  double total() const;
  // Without the cells at either end that have less than this share.
  Stretch core(double share) const;
  // Its masses are then undefined.
  void cover(Stretch cells);
  // Those that give every polynomial its value there.
  void put_at(const Mesh& mesh, double x);
};

// What is known of the process at a time: its point, or else its law.
struct Belief {
  double time = 0;
  double point = NAN;
  Law law = {};  // That of the point, if there is one.

  bool is_at_point(double when) const { return !std::isnan(point) && when == time; }
  void put_at(const Mesh& mesh, double when, double x);
  void pack(std::vector<double>& numbers) const;
  // Takes it off the front.
  static Belief unpack(std::span<const double>& numbers);
};

// With all that the drift and the noise reach from them in the time.
Stretch around(const Mesh& mesh, Stretch cells, double time);

// These take a law of any total.
double quantile(const Mesh& mesh, const Law& law, double probability);
std::array<double, 2> mean_and_sd(const Mesh& mesh, const Law& law);
// Each mass times the square of its distance from the centre.
Law squares_about(const Mesh& mesh, Law law, double centre);
// Whether a share that counts has come to a cut end of the mesh.
bool is_at_cut(const Mesh& mesh, const Law& law);
// The share of it that the polynomials may have wrong.
double unresolved_share(const Mesh& mesh, const Law& law);

}  // namespace srbridge::mesh
