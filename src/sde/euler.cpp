// Euler-Maruyama. Ito convention; strong order 1/2, weak order 1.

#include "sde/displacement.hpp"

namespace srbridge {

Exprs euler_step(const Frame& frame, const Step& step) {
  return add_scaled(step.point, 1, displacement(frame, frame.ito_drift(), step, step.point));
}

}  // namespace srbridge
