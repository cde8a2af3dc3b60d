#pragma once

#include <span>
#include <string>
#include <string_view>

namespace srbridge {

// "; did you mean PREFIXWORD?" with the nearest of `words`, or nothing if none is near.
std::string did_you_mean(std::string_view typed, std::span<const std::string> words,
                         std::string_view prefix = "");

}  // namespace srbridge
