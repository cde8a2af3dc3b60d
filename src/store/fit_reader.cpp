#include <fmt/format.h>

#include <algorithm>

#include "srbridge/store/fit_files.hpp"
#include "srbridge/store/provenance.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

class FitReader {
 public:
  explicit FitReader(const std::filesystem::path& path)
      : source_(path.string()), root_(hdf5::open(path, {"fit", kFitFormatVersion})) {}

  FitResult read() && {
    result_.settings = read_fit_settings(root_, source_);
    read_outline();
    read_verdict();
    read_rows(root_.group("rows"));
    if (root_.contains("estimates")) read_estimates(root_.group("estimates"));
    const hdf5::Group profiles = root_.group("profiles");
    for (std::int64_t i = 0, count = profiles.get_int("count"); i < count; ++i)
      read_profile(profiles.group(std::to_string(i)));
    if (root_.contains("smoothing")) read_smoothing(root_.group("smoothing"));
    return std::move(result_);
  }

 private:
  // A smoothing may be larger than what is read of other files.
  static std::vector<double> numbers(const hdf5::Group& group, const char* name, const hdf5::Shape& shape) {
    return group.read<double>(name, shape, 2 * hdf5::kMaxReadBytes);
  }

  void require(bool holds, std::string_view what) const {
    if (!holds) throw InputError(fmt::format("{} is damaged: its {} do not fit together", source_, what));
  }

  void read_outline() {
    ModelOutline& model = result_.model;
    model.name = root_.get_string("geometry");
    model.text = root_.get_string("geometry_definition");
    model.coordinates = root_.get_strings("coordinates");
    model.periods = root_.get_doubles("periods");
    model.parameters = root_.get_strings("parameter_names");
    result_.fit.parameters = root_.get_doubles("parameter_values");
    require(model.periods.size() == model.coordinates.size(), "coordinates and periods");
    require(result_.fit.parameters.size() == model.parameters.size(), "parameters and their names");
  }

  void read_verdict() {
    const auto estimate = [&](const std::string& name) {
      return Estimate{root_.get_double(name), root_.get_double(name + "_se")};
    };
    Fit& fit = result_.fit;
    fit.likelihood.log_likelihood = estimate("log_likelihood");
    fit.likelihood.step_bias = estimate("step_bias");
    fit.likelihood.second_opinion = estimate("second_opinion");
    if (root_.has_attribute("mesh_cells")) fit.likelihood.cells = root_.get_int("mesh_cells");
    fit.aic = root_.get_double("aic");
    const std::vector<std::string> codes = root_.get_strings("concern_codes");
    const std::vector<std::string> messages = root_.get_strings("concern_messages");
    const std::vector<std::string> advice = root_.get_strings("concern_advice");
    require(messages.size() == codes.size() && advice.size() == codes.size(), "concerns");
    for (std::size_t i = 0; i < codes.size(); ++i) fit.concerns.push_back({codes[i], messages[i], advice[i]});
  }

  std::vector<std::int64_t> series_starts(const hdf5::Group& group, std::int64_t end) const {
    std::vector<std::int64_t> starts =
        group.read<std::int64_t>("series_start", {std::ssize(result_.data.series_names)});
    starts.push_back(end);
    require(starts.front() == 0 && std::ranges::is_sorted(starts), "series");
    return starts;
  }

  void read_rows(const hdf5::Group& group) {
    ModelOutline& model = result_.model;
    model.readings = group.get_strings("reading_names");
    model.covariates = group.get_strings("covariate_names");
    const std::int64_t readings = std::ssize(model.readings);
    model.read_coordinates = group.read<std::int64_t>("read_coordinate", {readings});

    Data& data = result_.data;
    data.source = group.get_string("source");
    data.series_names = group.get_strings("series_names");
    data.times = numbers(group, "time", {hdf5::kAnySize});
    const std::int64_t rows = data.rows();
    data.series_starts = series_starts(group, rows);
    data.lines = group.read<std::int64_t>("line", {rows});
    data.values = numbers(group, "values", {rows, readings});
    if (!model.covariates.empty())
      data.covariates = numbers(group, "covariates", {rows, std::ssize(model.covariates)});

    Likelihood& likelihood = result_.fit.likelihood;
    likelihood.row_shares = numbers(group, "share", {rows});
    likelihood.residuals = numbers(group, "residuals", {rows, readings});
    likelihood.row_steps = numbers(group, "steps", {rows});
    likelihood.row_paths = numbers(group, "paths", {rows});
  }

  void read_estimates(const hdf5::Group& group) {
    const std::vector<std::string> names = group.get_strings("names");
    const std::int64_t count = std::ssize(names);
    const std::vector<double> values = numbers(group, "estimate", {count});
    const std::vector<double> errors = numbers(group, "standard_error", {count});
    const std::vector<double> noise = numbers(group, "monte_carlo_error", {count});
    for (std::int64_t i = 0; i < count; ++i)
      result_.fit.estimates.push_back({names[i], values[i], errors[i], noise[i]});
    result_.fit.correlations = numbers(group, "correlations", {count, count});
  }

  void read_profile(const hdf5::Group& group) {
    const std::vector<double> values = numbers(group, "value", {hdf5::kAnySize});
    result_.fit.profiles.push_back({group.get_string("name"), values,
                                    numbers(group, "log_likelihood", {std::ssize(values)}),
                                    group.get_double("low"), group.get_double("high")});
  }

  void read_smoothing(const hdf5::Group& group) {
    Smoothing& smoothing = result_.fit.smoothing.emplace();
    smoothing.times = numbers(group, "time", {hdf5::kAnySize});
    const std::int64_t points = std::ssize(smoothing.times);
    const std::int64_t dimension = std::ssize(result_.model.coordinates);
    smoothing.series_starts = series_starts(group, points);
    smoothing.mean = numbers(group, "mean", {points, dimension});
    smoothing.sd = numbers(group, "sd", {points, dimension});
    smoothing.quantiles =
        numbers(group, "quantiles", {points, dimension, std::ssize(result_.settings.smoothing.quantiles)});
    if (group.contains("paths"))
      smoothing.paths = numbers(group, "paths", {points, hdf5::kAnySize, dimension});
    if (group.has_attribute("mesh_cells")) smoothing.cells = group.get_int("mesh_cells");
    smoothing.least_effective_paths = group.get_double("least_effective_paths");
    if (group.has_attribute("reach")) smoothing.reach = group.get_int("reach");
  }

  std::string source_;
  hdf5::Group root_;
  FitResult result_;
};

}  // namespace

FitResult load_fit(const std::filesystem::path& path) { return FitReader(path).read(); }

}  // namespace srbridge
