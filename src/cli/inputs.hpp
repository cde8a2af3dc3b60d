#pragma once

#include <filesystem>

#include "cli/command.hpp"

namespace srbridge::cli {

// Collective. Reads the config file on the root, and fills `from_file` and `request`.
void resolve(const Command& command, Invocation& invocation, const Communicator& world);

// The file that --model stands for. Throws InputError if the option is missing.
std::filesystem::path model_file_of(const Request& request);

}  // namespace srbridge::cli
