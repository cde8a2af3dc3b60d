#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "job/terminal_text.hpp"
#include "srbridge/job/summary_table.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
namespace {

constexpr std::size_t kMostCorrelationsShown = 10;

class FitColumns {
 public:
  explicit FitColumns(std::size_t rows) : lines_(rows + 1) {}

  void add(const std::string& heading, const std::function<std::string(std::size_t row)>& cell) {
    std::vector<std::string> cells{heading};
    for (std::size_t row = 0; row + 1 < lines_.size(); ++row) cells.push_back(cell(row));
    append_column(cells, lines_);
  }

  std::string text() const { return joined_lines(lines_); }

 private:
  std::vector<std::string> lines_;
};

// With two digits of `error`.
std::string rounded_to(double value, double error) {
  if (!std::isfinite(value)) return std::isnan(value) ? std::string(kBlank) : fmt::to_string(value);
  const bool suits_fixed = error > 1e-8 && error < 1e8;
  return suits_fixed ? fixed(value, decimals_for(error / 10)) : fmt::format("{:.6g}", value);
}

// A cell of the data may hold anything, and must not break the table.
std::string shown_name(const std::string& name) {
  const std::string quoted = quoted_excerpt(name);
  return quoted == "'" + name + "'" ? name : quoted;
}

std::string likelihood_lines(const FitResult& result) {
  const Fit& fit = result.fit;
  const auto [value, error] = fit.likelihood.log_likelihood;
  const int decimals = std::clamp(decimals_for(error), 3, 5);
  std::string text =
      fmt::format("{}: {} readings in {} rows of {} series\n\n", shown_name(result.model.name),
                  count_readings(result.data), result.data.rows(), result.data.series_names.size());
  text += fmt::format("  log likelihood  {} +- {}\n", fixed(value, decimals), fixed(error, decimals));
  const auto [bias, bias_error] = fit.likelihood.step_bias;
  if (fit.likelihood.cells > 0)
    text += fmt::format("  mesh            {} cells; a coarser one differs by {:.1g}\n", fit.likelihood.cells,
                        std::abs(bias));
  else if (!std::isnan(bias))
    text += fmt::format("  step bias       {} +- {}\n", fixed(bias, decimals), fixed(bias_error, decimals));
  if (!fit.estimates.empty()) text += fmt::format("  AIC             {}\n", fixed(fit.aic, 2));
  return text + fmt::format("  verdict         {}\n", fit.reliable() ? "reliable" : "UNRELIABLE");
}

std::string estimates_table(const Fit& fit) {
  const std::vector<ParameterEstimate>& rows = fit.estimates;
  if (rows.empty()) return "";
  FitColumns table(rows.size());
  const auto add_numbers = [&](const char* heading, double ParameterEstimate::*member) {
    table.add(heading, [&](std::size_t i) { return rounded_to(rows[i].*member, rows[i].standard_error); });
  };
  table.add("parameter", [&](std::size_t i) { return rows[i].name; });
  add_numbers("estimate", &ParameterEstimate::estimate);
  add_numbers("s.e.", &ParameterEstimate::standard_error);
  add_numbers("Monte Carlo error", &ParameterEstimate::monte_carlo_error);
  if (!fit.profiles.empty()) {
    table.add("95% profile interval", [&](std::size_t i) {
      const auto profile = std::ranges::find(fit.profiles, rows[i].name, &Profile::name);
      if (profile == fit.profiles.end()) return std::string(kBlank);
      return rounded_to(profile->low, rows[i].standard_error) + " to " +
             rounded_to(profile->high, rows[i].standard_error);
    });
  }
  return "\n" + table.text();
}

std::string correlations_table(const Fit& fit) {
  const std::size_t count = fit.estimates.size();
  if (count < 2 || count > kMostCorrelationsShown) return "";
  FitColumns table(count - 1);
  table.add("correlation", [&](std::size_t i) { return fit.estimates[i + 1].name; });
  for (std::size_t j = 0; j + 1 < count; ++j) {
    table.add(fit.estimates[j].name,
              [&](std::size_t i) { return i < j ? "" : fixed(fit.correlations[(i + 1) * count + j], 2); });
  }
  return "\n" + table.text();
}

std::string held_parameters(const FitResult& result) {
  std::vector<std::string> held;
  for (std::size_t i = 0; i < result.model.parameters.size(); ++i) {
    const std::string& name = result.model.parameters[i];
    if (std::ranges::count(result.fit.estimates, name, &ParameterEstimate::name) == 0)
      held.push_back(fmt::format("{}={:g}", name, result.fit.parameters[i]));
  }
  return held.empty() ? "" : "\n" + wrapped("Held fixed: ", fmt::format("{}", fmt::join(held, ", ")));
}

std::string worst_rows_table(const FitResult& result) {
  const std::vector<Misfit> rows = worst_rows(result);
  if (rows.empty()) return "";
  const Data& data = result.data;
  FitColumns table(rows.size());
  table.add("line", [&](std::size_t i) { return std::to_string(data.lines[rows[i].row]); });
  if (data.series_names.size() > 1)
    table.add("series", [&](std::size_t i) { return shown_name(data.series_names[rows[i].series]); });
  table.add("t", [&](std::size_t i) { return fmt::format("{:.8g}", data.times[rows[i].row]); });
  table.add("column", [&](std::size_t i) { return shown_name(result.model.readings[rows[i].reading]); });
  table.add("residual", [&](std::size_t i) { return fixed(rows[i].residual, 2); });
  table.add("share", [&](std::size_t i) { return fixed(result.fit.likelihood.row_shares[rows[i].row], 2); });
  return "\nThe rows furthest from their prediction, in its standard deviations:\n" + table.text();
}

}  // namespace

std::string summary_table(const FitResult& result) {
  const Fit& fit = result.fit;
  return likelihood_lines(result) + estimates_table(fit) + correlations_table(fit) + held_parameters(result) +
         worst_rows_table(result) + (fit.reliable() ? "" : "\nUnreliable:\n" + reasons_of(fit.concerns));
}

}  // namespace srbridge
