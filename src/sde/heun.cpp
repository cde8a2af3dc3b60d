// Euler-Heun. Stratonovich convention; strong order 1/2, or 1 if the fields commute; weak order 1.

#include "sde/displacement.hpp"

namespace srbridge {

Exprs heun_step(const Frame& frame, const Field& drift, const Step& step) {
  const Exprs first = displacement(frame, drift, step, step.point);
  const Exprs second = displacement(frame, drift, step, add_scaled(step.point, 1, first));
  return add_scaled(step.point, 0.5, add_scaled(first, 1, second));
}

}  // namespace srbridge
