#pragma once

#include <array>

#include "inference/mesh_stride.hpp"

namespace srbridge::mesh {

struct Resolution {
  double fineness = 1;
  double reach = 1;  // A factor on the log of the odds against a path that goes to a cut end and returns.
  int probes = 0;    // See Strides.
  bool looks_far = false;  // For places that suit the noisy readings better, however hard they are to reach.
  std::size_t most_cells = 0;
  bool roots_reflect = false;  // Even where the model has them kill.
  int parts = 0;               // Of each interval, if laws are wanted at and between all the rows.
};

// The times between the rows that have readings.
struct Gaps {
  double median = 0;
  double longest = 0;
};

struct End {
  // A cut end reflects, and is meant to be out of reach.
  enum class Kind { cut, wall, root };
  Kind kind = Kind::cut;
  // The mesh stops short of a root. These are the speed measure and the conductance of the rest, where the
  // potential is 0.
  double mass = 0;
  double conductance = 0;
  bool could_reflect = false;  // The zero of a root kills, though the drift points back.
};

// Cells that resolve the formulas and the noisy readings, wherever the process may be.
struct Survey {
  std::vector<double> vertices;
  std::array<End, 2> ends;
};

// Empty if that takes too many cells, or paths can pass a singular point of the formulas.
std::optional<Survey> survey(Formulas& formulas, const Gaps& gaps, const Resolution& resolution);

}  // namespace srbridge::mesh
