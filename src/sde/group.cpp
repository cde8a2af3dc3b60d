// The group step x * exp(sum_j W^j sigma_j + sum_{j<l} A^{jl} [sigma_j, sigma_l]), on a group of step 2 with
// no drift, where the conventions agree. Exact with the true Levy areas.

#include <stdexcept>

#include "sde/brackets.hpp"
#include "sde/displacement.hpp"

namespace srbridge {

Exprs group_step(const Geometry& geometry, const Step& step, const Exprs& areas) {
  const Frame& frame = geometry.frame();
  // In exponential coordinates, exp of a left-invariant field is the field's value at the identity.
  const Exprs identity(frame.dimension());
  const Exprs element = add_scaled(displacement(frame, Field(frame.dimension()), step, identity), 1,
                                   area_displacement(frame, areas, identity));
  const auto next = geometry.product(step.point, element);
  if (!next || frame.has_drift()) throw std::logic_error("the group step needs a group law and no drift");
  return *next;
}

}  // namespace srbridge
