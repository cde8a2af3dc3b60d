#pragma once

#include "srbridge/sde/scheme.hpp"

namespace srbridge {

// sum_j increment_j sigma_j + duration * drift, with the fields taken at `point`.
inline Exprs displacement(const Frame& frame, const Field& drift, const Step& step, const Exprs& point) {
  Exprs total(point.size());
  for (int j = 0; j < frame.rank(); ++j) {
    total = add_scaled(total, step.increment.at(j), substitute(frame.fields[j], point));
  }
  return add_scaled(total, step.duration, substitute(drift, point));
}

}  // namespace srbridge
