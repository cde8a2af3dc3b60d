// The Stratonovich-Taylor step x + h sigma_0 + V + (1/2) D_V V + sum_{j<l} A^{jl} [sigma_j, sigma_l], where
// V = sum_j W^j sigma_j. Strong order 1 with the true Levy areas.

#include "sde/brackets.hpp"
#include "sde/displacement.hpp"

namespace srbridge {

Exprs taylor_step(const Frame& frame, const Step& step, const Exprs& areas) {
  // The increment may share variables with the coordinates, so it enters only after differentiation.
  const Field driven = frame.combine(variables(frame.rank(), frame.dimension()));
  Exprs values = step.point;
  values.insert(values.end(), step.increment.begin(), step.increment.end());

  Exprs change = displacement(frame, frame.stratonovich_drift(), step, step.point);
  change = add_scaled(change, 0.5, substitute(along(driven, driven), values));
  change = add_scaled(change, 1, area_displacement(frame, areas, step.point));
  return add_scaled(step.point, 1, change);
}

}  // namespace srbridge
