#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

namespace srbridge {

// The first `count` bytes of a file or pipe, or all if it has fewer. InputError with the cause if it cannot
// be read.
std::string read_first_bytes(const std::filesystem::path& path, std::int64_t count);

}  // namespace srbridge
