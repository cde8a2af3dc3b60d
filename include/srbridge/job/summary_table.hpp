#pragma once

#include <string>

#include "srbridge/experiment/result.hpp"

namespace srbridge {

// For the terminal: a row for each horizon, then why any is unreliable and what to try. Ends with a newline.
std::string summary_table(const Result& result);

}  // namespace srbridge
