#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "srbridge/catalogue/frame_geometry.hpp"

namespace srbridge {

std::vector<std::string> catalogue_names();
// In any letter case.
bool is_in_catalogue(std::string_view name);

// The geometry with this name or definition; it never reads a file. `dimension` picks the member of a family,
// such as "heisenberg".
std::shared_ptr<const Geometry> make_geometry(const std::string& definition, int dimension,
                                              DefinitionOptions options = {});

}  // namespace srbridge
