#pragma once

#include <string>

#include "srbridge/experiment/result.hpp"

namespace srbridge {

inline constexpr int kSummaryFormatVersion = 2;

// The text of summary.json. What is not known is null.
std::string summary_json(const Result& result);

}  // namespace srbridge
