#pragma once

#include "inference/mesh_survey.hpp"

// Spectral elements for the generator, which is symmetric against the speed measure m: with a density m f,
// the forward equation is M f' = -A f, for a diagonal mass M and a stiffness A.

namespace srbridge::mesh {

// Its measures are those of a potential that is 0 at its low end.
struct Cell {
  Cell(const Coefficients& coefficients, const std::array<double, 2>& end_masses);

  Values masses;
  Values lengths;  // A node's mass over its density.
  // The columns are a basis: two harmonic functions, that are 1 at the low end and at the high; and then the
  // modes that vanish at both, of unit mass.
  Operator shapes;
  Values rates;                    // Of the modes' decay, from the third on.
  std::array<Values, 2> overlaps;  // Of each harmonic function with every shape, against the mass.
  double conductance;              // The stiffness of the harmonic ones.
  double growth;                   // The exponential of the potential, at the high end.
};

struct Mesh {
  // The last whose low end is not above it.
  int cell_of(double x) const;
  double width_of(int cell) const { return vertices[cell + 1] - vertices[cell]; }
  int size() const { return static_cast<int>(cells.size()); }

  std::vector<double> vertices;
  std::vector<Cell> cells;
  std::array<End, 2> ends;
  // At each vertex: the potential, and the coordinate in which the noise is 1.
  std::vector<double> potentials = {0};
  std::vector<double> distances = {0};
};

Gaps gaps_of(const Record& record);

// The survey, cut finer where the law is narrow: about the starts and the exact readings. Empty if there is
// no survey, or the cells would be too many.
std::optional<Mesh> make_mesh(Formulas& formulas, const Gaps& gaps, const Resolution& resolution);

}  // namespace srbridge::mesh
