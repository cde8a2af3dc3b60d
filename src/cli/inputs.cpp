#include "cli/inputs.hpp"

#include <fmt/core.h>

#include <fstream>

#include "srbridge/experiment/result_folder.hpp"
#include "srbridge/io/hdf5.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge::cli {
namespace {

constexpr std::int64_t kMaxConfigBytes = 4 << 20;

// A pipe is never opened here, since what is read from it would be gone.
bool is_hdf5(const std::filesystem::path& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return false;
  std::string head(4, '\0');
  std::ifstream(path, std::ios::binary).read(head.data(), std::ssize(head));
  return head == "\x89HDF" || path.extension() == ".h5";
}

std::string config_text(const std::filesystem::path& path) {
  if (!is_hdf5(path)) return read_text(path, kMaxConfigBytes);
  return hdf5::open(path, hdf5::kind_of(path)).get_string("settings");
}

}  // namespace

void resolve(const Command& command, Invocation& invocation, const Communicator& world) {
  invocation.request = command.defaults;
  const OptionTable table = options_of(invocation.request);
  const auto config = std::ranges::find(invocation.from_command_line, "config", &Assignment::name);
  if (config != invocation.from_command_line.end()) {
    table.assign(*config);
    std::string text;
    world.on_root([&] { text = config_text(config->value); });
    world.broadcast(text);
    if (text.empty()) throw InputError(fmt::format("the config file {} is empty", config->value));
    invocation.from_file = table.read_config(text, config->value);
  }

  // One file serves all commands. What is meant for another has no effect, but must still be right.
  Request unused;
  const OptionTable unused_table = options_of(unused);
  for (const Assignment& assignment : invocation.from_file) {
    if (assignment.name == "config") {
      throw InputError(fmt::format("{}: one config file cannot include another", assignment.origin));
    }
    (command.takes(table.at(assignment.name)) ? table : unused_table).assign(assignment);
  }
  for (const Assignment& assignment : invocation.from_command_line) table.assign(assignment);
}

std::filesystem::path model_file_of(const Request& request) {
  if (request.model.empty())
    throw InputError("--model is missing: give the model.h5 that train or run wrote");
  const std::filesystem::path path = request.model;
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored) ? path / kModelFile : path;
}

}  // namespace srbridge::cli
