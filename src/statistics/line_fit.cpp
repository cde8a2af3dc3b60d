#include "srbridge/statistics/line_fit.hpp"

#include <stdexcept>

#include "statistics/block_sums.hpp"

namespace srbridge {

LineFit fit_line(std::span<const double> x, std::span<const Estimate> y) {
  if (x.size() != y.size()) throw std::invalid_argument("a line fit needs as many x as y");
  const auto usable = [](const Estimate& e) {
    return std::isfinite(e.value) && std::isfinite(e.standard_error) && e.standard_error > 0;
  };
  if (!std::ranges::all_of(y, usable) || !std::ranges::all_of(x, [](double v) { return std::isfinite(v); }) ||
      std::ranges::adjacent_find(x, std::not_equal_to<>()) == x.end()) {
    return {{kNaN, kNaN}, {kNaN, kNaN}, kNaN};
  }
  const auto weighted_sum = [&](const auto& term) {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i)
      sum += term(x[i], y[i].value) / std::pow(y[i].standard_error, 2);
    return sum;
  };
  const double total = weighted_sum([](double, double) { return 1.0; });
  const double mean_x = weighted_sum([](double a, double) { return a; }) / total;
  const double mean_y = weighted_sum([](double, double b) { return b; }) / total;
  const double spread = weighted_sum([&](double a, double) { return std::pow(a - mean_x, 2); });
  const double slope = weighted_sum([&](double a, double b) { return (a - mean_x) * (b - mean_y); }) / spread;
  const double chi_squared =
      weighted_sum([&](double a, double b) { return std::pow(b - mean_y - slope * (a - mean_x), 2); });
  const double inflation = x.size() > 2 ? std::max(1.0, chi_squared / static_cast<double>(x.size() - 2)) : 1;
  return {
      .slope = {slope, std::sqrt(inflation / spread)},
      .intercept = {mean_y - slope * mean_x, std::sqrt(inflation * (1 / total + mean_x * mean_x / spread))},
      .chi_squared = chi_squared};
}

}  // namespace srbridge
