#pragma once

#include <string>

#include "srbridge/experiment/result.hpp"

namespace srbridge {

inline constexpr int kSummaryFormatVersion = 1;

// The text of summary.json. What is not known is null.
std::string summary_json(const Result& result);

// For the terminal: a row for each horizon, then why any is unreliable and what to try. Ends with a newline.
std::string summary_table(const Result& result);

}  // namespace srbridge
