#pragma once

#include <optional>
#include <string>

#include "srbridge/settings/option.hpp"
#include "srbridge/settings/settings.hpp"
#include "srbridge/simd/dispatch.hpp"

namespace srbridge::cli {

// The values of all the options of all the commands.
struct Request {
  Settings settings;
  OutputSettings output;

  std::string config;
  std::string model;
  std::string points;
  std::string compare;
  double seconds = 3;
  bool json = false;

  std::optional<int> threads;
  std::optional<InstructionSet> simd;
  bool quiet = false;
};

// The settings' options and the program's own, bound to `request`.
OptionTable options_of(Request& request);

}  // namespace srbridge::cli
