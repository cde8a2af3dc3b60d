#pragma once

#include <string>

namespace srbridge {

// A reason not to trust a result.
struct Concern {
  std::string code;  // uncorrected, ess, tail, lost, step_bias, epsilon_bias, missed_geodesic, ...
  std::string message;
  std::string advice;
};

}  // namespace srbridge
