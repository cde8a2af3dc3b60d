// The flow along the straight driving path, by the classical Runge-Kutta method. Stratonovich convention;
// order 4 for a smooth path; for Brownian motion, strong order 1/2, or 1 if the fields commute.

#include <algorithm>

#include "sde/displacement.hpp"

namespace srbridge {

Exprs runge_kutta_step(const Exprs& point, const std::function<Exprs(double, const Exprs&)>& change) {
  const Exprs k1 = change(0, point);
  const Exprs k2 = change(0.5, add_scaled(point, 0.5, k1));
  const Exprs k3 = change(0.5, add_scaled(point, 0.5, k2));
  const Exprs k4 = change(1, add_scaled(point, 1, k3));
  Exprs next = point;
  for (std::size_t i = 0; i < next.size(); ++i) next[i] += ((k1[i] + k4[i]) + 2 * (k2[i] + k3[i])) / 6;
  return next;
}

Exprs flow_step(const Geometry& geometry, const Field& drift, const Step& step) {
  const Frame& frame = geometry.frame();
  if (std::ranges::all_of(drift, &Expr::is_zero)) {
    const Exprs identity(frame.dimension());
    if (auto exact = geometry.product(step.point, displacement(frame, drift, step, identity))) return *exact;
  }
  return runge_kutta_step(step.point,
                          [&](double, const Exprs& at) { return displacement(frame, drift, step, at); });
}

}  // namespace srbridge
