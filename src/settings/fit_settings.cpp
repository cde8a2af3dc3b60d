#include "srbridge/settings/fit_settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "settings/name_syntax.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
namespace {

constexpr double kMostSmoothedNumbers = 2.5e8;  // 2 GB, on every rank.

// Rows of a series that share a time have nothing between them.
std::int64_t intervals_of(const Data& data) {
  std::int64_t intervals = 0;
  for (std::size_t series = 0; series + 1 < data.series_starts.size(); ++series) {
    for (std::int64_t row = data.series_starts[series] + 1; row < data.series_starts[series + 1]; ++row)
      intervals += data.times[row] > data.times[row - 1] ? 1 : 0;
  }
  return intervals;
}

SmoothingOptions smoothing_options(const SmoothingSettings& smoothing, int dimension, const Data& data) {
  const std::int64_t intervals = intervals_of(data);
  const auto times_with = [&](int parts) { return data.rows() + intervals * (parts - 1); };
  int parts = smoothing.parts.value_or(SmoothingOptions().parts);
  while (!smoothing.parts && parts > 1 && times_with(parts) > kMostAutomaticTimes) --parts;

  const int keep = std::min(smoothing.keep, smoothing.paths);
  const double numbers = static_cast<double>(times_with(parts)) * dimension *
                         static_cast<double>(2 + keep + std::ssize(smoothing.quantiles));
  if (numbers > kMostSmoothedNumbers) {
    throw InputError(fmt::format(
        "the smoothing has {:.0f} numbers, which needs too much memory: the limit is {:.0f}. Lower "
        "--parts or --keep, or give --no-smooth",
        numbers, kMostSmoothedNumbers));
  }
  return {.parts = parts, .paths = smoothing.paths, .keep = keep, .quantiles = smoothing.quantiles};
}

}  // namespace

OptionTable options_of(FitSettings& settings) {
  using syntax::any_name;
  using syntax::count;
  OptionTable table;
  table.add_section(
      "problem",
      {{"geometry", settings.geometry, syntax::geometry_name(),
        "The model file, or a geometry of the catalogue"},
       {"parameter", settings.parameters, syntax::named_numbers(settings.parameters),
        "Values for the model's parameters; those that are estimated start there. May be repeated"},
       {"seed", settings.likelihood.seed, syntax::any_unsigned(), "Determines every random number"}});
  DataSettings& data = settings.data;
  table.add_section(
      "data",
      {{"data", data.file, any_name("FILE"), "A CSV file with a row for each time. An empty cell is missing"},
       {"time", data.time, any_name("COLUMN"), "The column of the times"},
       {"series", data.series, any_name("COLUMN"),
        "The column that tells independent series apart. auto is the one named series, if there is one"},
       {"time-unit", data.time_unit, any_name("UNIT"),
        "One unit of the model's time, such as days or years, where the times are dates. auto takes numbers "
        "as they are"}});
  table.add_section("estimation", {{"estimate", settings.estimate, syntax::parameter_names(),
                                    "The parameters to estimate by maximum likelihood"},
                                   {"profile", settings.profile, syntax::parameter_names(),
                                    "Those of them that get a profile likelihood and its 95% interval"}});
  LikelihoodOptions& likelihood = settings.likelihood;
  table.add_section(
      "likelihood",
      {{"tolerance", likelihood.tolerance, syntax::number(1e-4, 1e6),
        "The error to aim for in the total log likelihood, from Monte Carlo and the time steps together"},
       {"paths", likelihood.paths, count(1, 100'000'000), "Paths for each row. auto follows --tolerance"},
       {"steps", likelihood.steps, count(1, 100'000),
        "Time steps between two rows. auto follows --tolerance"},
       {"mesh", likelihood.mesh, syntax::boolean(),
        "With one coordinate, solve the forward equation on a mesh where that converges. --paths and --steps "
        "ask for particles"}});
  SmoothingSettings& smoothing = settings.smoothing;
  table.add_section(
      "smoothing",
      {{"smooth", smoothing.smooth, syntax::boolean(),
        "Fill in all the coordinates, at and between the rows"},
       {"parts", smoothing.parts, count(1, 1000),
        fmt::format(
            "Parts into which the grid cuts the interval between two rows. auto is {}, or fewer to stay "
            "within {} times",
            SmoothingOptions().parts, kMostAutomaticTimes)},
       {"smoothing-paths", smoothing.paths, count(2, 1'000'000), "Paths behind the means and quantiles"},
       {"keep", smoothing.keep, count(0, 1'000'000), "Smoothed paths to store"},
       {"quantiles", smoothing.quantiles, syntax::numbers(0, 1, 101),
        "Probabilities of the quantiles to report"}});
  return table;
}

void validate(const FitSettings& settings) {
  if (settings.geometry.empty()) throw InputError("--geometry is missing: give the model's file");
  if (settings.data.file.empty())
    throw InputError("--data is missing: give a CSV file with a column of times, and the observations");
  FitSettings copy = settings;
  options_of(copy).check_values();
}

FitOptions fit_options(const FitSettings& settings, int dimension, const Data& data) {
  FitOptions options{settings.likelihood, settings.estimate, settings.profile, std::nullopt};
  if (settings.smoothing.smooth) options.smoothing = smoothing_options(settings.smoothing, dimension, data);
  return options;
}

std::string to_config(const FitSettings& settings) {
  FitSettings copy = settings;
  return options_of(copy).write_config();
}

void apply_config(const std::string& text, const std::string& source, FitSettings& settings) {
  FitSettings changed = settings;
  const OptionTable table = options_of(changed);
  for (const Assignment& assignment : table.read_config(decode_text(text, source), source))
    table.assign(assignment);
  settings = changed;
}

}  // namespace srbridge
