#include "srbridge/statistics/resample.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace srbridge {

std::vector<std::int64_t> systematic_resample(std::span<const double> log_weights, std::int64_t count,
                                              double uniform) {
  if (count < 0 || !(uniform >= 0 && uniform < 1)) {
    throw std::invalid_argument("resampling needs a count that is not negative and a number in [0, 1)");
  }
  double top = -std::numeric_limits<double>::infinity();
  for (const double value : log_weights) {
    if (std::isfinite(value)) top = std::max(top, value);
  }
  if (!std::isfinite(top)) return {};

  std::vector<double> cumulative;
  double total = 0;
  for (const double value : log_weights) {
    if (std::isfinite(value)) total += std::exp(value - top);
    cumulative.push_back(total);
  }
  std::vector<std::int64_t> drawn;
  std::int64_t index = 0;
  for (std::int64_t i = 0; i < count; ++i) {
    const double target = (static_cast<double>(i) + uniform) * total / static_cast<double>(count);
    // Rounding can take the last target up to the total.
    while (cumulative[index] <= target && cumulative[index] < total) ++index;
    drawn.push_back(index);
  }
  return drawn;
}

}  // namespace srbridge
