#pragma once

#include <memory>
#include <string>

#include "srbridge/geometry/geometry.hpp"

namespace srbridge {

// The geometry with this name or definition. `dimension` picks the member of a family, such as "heisenberg".
std::shared_ptr<const Geometry> make_geometry(const std::string& definition, int dimension);

}  // namespace srbridge
