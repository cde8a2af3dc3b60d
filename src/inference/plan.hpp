#pragma once

#include "inference/guide.hpp"

namespace srbridge::filtering {

inline constexpr double kWorkOfAGuideStep = 200;  // In steps of a particle.
inline constexpr int kFewestIslands = 16;         // Where only their scatter shows the error.

// The steps and the particles of every segment.
struct Plan {
  struct Effort {
    int refinement = 2;
    int blocks = 1;  // In an island.
    int islands = 1;
    int fewest_islands = kFewestIslands;
    Lean lean = Lean::full;
    Lean watched = Lean::none;  // With no lean: that whose strays are sought.
    bool has_wide_tails = false;
    bool operator==(const Effort&) const = default;
    // The weights of free particles are bounded already.
    bool uses_wide_tails() const { return has_wide_tails && lean != Lean::none; }
    double paths() const { return static_cast<double>(blocks) * islands * kLanes; }
  };
  StepRule rule;
  std::vector<Effort> efforts;  // With no islands, a segment is left out.

  StepRule rule_of(std::size_t segment) const {
    StepRule own = rule;
    own.refinement = efforts[segment].refinement;
    return own;
  }
};

// So many paths, or a few more. A bridge has one island, or enough of them for a lattice.
Plan::Effort with_paths(Plan::Effort effort, double paths, const Segment& segment);

}  // namespace srbridge::filtering
