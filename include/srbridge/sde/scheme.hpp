#pragma once

#include "srbridge/geometry/geometry.hpp"

namespace srbridge {

enum class Scheme { euler, heun, group, taylor };
enum class LevyExpansion { fourier, polynomial };

inline constexpr int kMaxLevyTerms = 1000;

struct LevyOptions {
  LevyExpansion expansion = LevyExpansion::polynomial;
  int terms = 1;  // From 0 to kMaxLevyTerms.
  // Adds a Gaussian for the terms left out, which restores the exact variance given the increment.
  bool tail = true;
};

struct SchemeOptions {
  Scheme scheme = Scheme::heun;
  LevyOptions levy;
};

// The formulas that one step is made from.
struct Step {
  Exprs point;
  Exprs increment;  // Of the driving path, one for each field of the frame.
  Expr duration;
  Expr root_duration;
  Exprs normals;  // Independent standard normals, as many as extra_normals asks for.
};

// How many normals a step needs besides its increment. Throws InputError if the geometry lacks the scheme.
int extra_normals(const Geometry& geometry, const SchemeOptions& options);

// The point after one step of the unconditioned process.
Exprs advance(const Geometry& geometry, const SchemeOptions& options, const Step& step);

// The same for a frame alone, which has no group step.
int extra_normals(const Frame& frame, const SchemeOptions& options);
Exprs advance(const Frame& frame, const SchemeOptions& options, const Step& step);

// One step of dX = sum_j sigma_j o dW^j + drift dt with no Levy area, for any Stratonovich drift:
// by Euler-Heun, and by following the straight driving path to fourth order (exactly, on a group).
Exprs heun_step(const Frame& frame, const Field& drift, const Step& step);
Exprs flow_step(const Geometry& geometry, const Field& drift, const Step& step);

// The classical Runge-Kutta step. `change` is the velocity at a fraction of the step and a point, times the
// step's length.
Exprs runge_kutta_step(const Exprs& point,
                       const std::function<Exprs(double fraction, const Exprs& at)>& change);

// One Euler-Maruyama step of the unconditioned process.
Exprs euler_step(const Frame& frame, const Step& step);

// Two fields of a frame, first < second.
struct FieldPair {
  int first = 0;
  int second = 0;
};

// The pairs whose bracket does not simplify to zero. No other pair needs a Levy area.
std::vector<FieldPair> noncommuting_pairs(const Frame& frame);

// Steps of the unconditioned process with given Levy areas, one for each of the noncommuting_pairs.
Exprs taylor_step(const Frame& frame, const Step& step, const Exprs& areas);
Exprs group_step(const Geometry& geometry, const Step& step, const Exprs& areas);

}  // namespace srbridge
