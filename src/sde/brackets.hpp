#pragma once

#include "srbridge/sde/scheme.hpp"

namespace srbridge {

// The sum over the noncommuting pairs of area * bracket, with the brackets taken at `point`.
Exprs area_displacement(const Frame& frame, const Exprs& areas, const Exprs& point);

}  // namespace srbridge
