#include <fmt/format.h>

#include <algorithm>

#include "srbridge/io/hdf5_output.hpp"
#include "srbridge/store/fit_files.hpp"
#include "srbridge/store/provenance.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"
#include "store/named_numbers.hpp"

namespace srbridge {
namespace {

void write_outline(const hdf5::Group& root, const ModelOutline& model) {
  root.set_string("geometry", model.name);
  root.set_string("geometry_definition", model.text);
  root.set_strings("coordinates", model.coordinates);
  root.set_doubles("periods", model.periods);
  root.set_strings("parameter_names", model.parameters);
}

void write_fit_verdict(const hdf5::Group& root, const Fit& fit) {
  for (const auto& [name, value] : numbers_of(fit)) root.set_double(name, value);
  root.set_int("mesh_cells", fit.likelihood.cells);
  root.set_int("reliable", fit.reliable() ? 1 : 0);
  root.set_strings("concern_codes", column(fit.concerns, &Concern::code));
  root.set_strings("concern_messages", column(fit.concerns, &Concern::message));
  root.set_strings("concern_advice", column(fit.concerns, &Concern::advice));
}

void write_series_starts(const hdf5::Group& group, const std::vector<std::int64_t>& starts) {
  group.write({"series_start", {{"series", std::ssize(starts) - 1}}, "The index at which each series begins"},
              std::span(starts).first(starts.size() - 1));
}

void write_data_rows(const hdf5::Group& group, const FitResult& result) {
  const Data& data = result.data;
  const ModelOutline& model = result.model;
  const Likelihood& likelihood = result.fit.likelihood;
  const hdf5::Dimension row{"row", data.rows()};
  const hdf5::Dimension reading = hdf5::labelled("reading", model.readings);
  group.set_string("source", data.source);
  group.set_strings("series_names", data.series_names);
  group.set_strings("reading_names", model.readings);
  group.set_strings("covariate_names", model.covariates);
  write_series_starts(group, data.series_starts);
  group.write({"read_coordinate", {reading}, "The coordinate that is read, from 0; -1 for another formula"},
              model.read_coordinates);
  group.write({"time", {row}, "Increasing within each series"}, data.times);
  group.write({"line", {row}, "In the data's file, from 1"}, data.lines);
  group.write({"values", {row, reading}, "The observations; NaN where missing"}, data.values);
  if (!model.covariates.empty()) {
    group.write({"covariates", {row, hdf5::labelled("covariate", model.covariates)}, "Other columns in use"},
                data.covariates);
  }
  group.write({"share", {row}, "The row's log density, given those before it"}, likelihood.row_shares);
  group.write({"residuals", {row, reading}, "The error of the linearised one-step prediction, in its sd"},
              likelihood.residuals);
  group.write({"steps", {row}, "Time steps that lead to the row"}, likelihood.row_steps);
  group.write({"paths", {row}, "Paths that lead to the row"}, likelihood.row_paths);
}

void write_parameter_estimates(const hdf5::Group& group, const Fit& fit) {
  const hdf5::Dimension estimated =
      hdf5::labelled("estimated", column(fit.estimates, &ParameterEstimate::name));
  group.set_strings("names", estimated.labels);
  group.write({"estimate", {estimated}, "By maximum likelihood"},
              column(fit.estimates, &ParameterEstimate::estimate));
  group.write({"standard_error", {estimated}, "From the observed information; NaN if there is none"},
              column(fit.estimates, &ParameterEstimate::standard_error));
  group.write({"monte_carlo_error", {estimated}, "How much the estimate varies with the seed"},
              column(fit.estimates, &ParameterEstimate::monte_carlo_error));
  group.write(
      {"correlations", {estimated, hdf5::labelled("other_estimated", estimated.labels)}, "Of the estimates"},
      fit.correlations);
}

void write_profile(const hdf5::Group& group, const Profile& profile) {
  const hdf5::Dimension value{"value", std::ssize(profile.values)};
  group.set_string("name", profile.name);
  group.set_double("low", profile.low);
  group.set_double("high", profile.high);
  group.write({value.name, {value}, "Of the parameter"}, profile.values);
  group.write({"log_likelihood", {value}, "Maximised over the other estimated parameters"},
              profile.log_likelihoods);
}

void write_smoothing(const hdf5::Group& group, const Smoothing& smoothing, const FitResult& result) {
  const std::vector<double>& levels = result.settings.smoothing.quantiles;
  const hdf5::Dimension point{"point", std::ssize(smoothing.times)};
  const hdf5::Dimension coordinate = hdf5::labelled("coordinate", result.model.coordinates);
  const hdf5::Dimension probability{"probability", std::ssize(levels)};
  group.set_int("mesh_cells", smoothing.cells);
  group.set_double("least_effective_paths", smoothing.least_effective_paths);
  if (smoothing.reach) group.set_int("reach", *smoothing.reach);
  write_series_starts(group, smoothing.series_starts);
  group.write({probability.name, {probability}, "The levels of the quantiles"}, levels);
  group.write({"time", {point}, "Increasing within each series"}, smoothing.times);
  group.write({"mean", {point, coordinate}, "Mean, given all the data"}, smoothing.mean);
  group.write({"sd", {point, coordinate}, "Standard deviation, given all the data"}, smoothing.sd);
  group.write({"quantiles", {point, coordinate, probability}, "Quantiles, given all the data"},
              smoothing.quantiles);
  if (smoothing.paths.empty()) return;
  const hdf5::Dimension path{"path", std::ssize(smoothing.paths) / std::ssize(smoothing.mean)};
  group.write({"paths", {point, path, coordinate}, "Equally weighted paths, given all the data"},
              smoothing.paths);
}

}  // namespace

void require_storable(const Data& data) {
  constexpr std::size_t kMostAttributeBytes = std::size_t{64} << 20;
  const auto longest = std::ranges::max_element(data.series_names, {}, &std::string::size);
  if (longest == data.series_names.end() || longest->size() * data.series_names.size() <= kMostAttributeBytes)
    return;
  throw InputError(fmt::format("{}: with {} series a name may have {} bytes, and {} has {}", data.source,
                               data.series_names.size(), kMostAttributeBytes / data.series_names.size(),
                               quoted_excerpt(*longest), longest->size()));
}

void save_fit(const FitResult& result, const std::filesystem::path& path) {
  const Fit& fit = result.fit;
  hdf5::write_file(path, {"fit", kFitFormatVersion}, [&](const hdf5::Group& root) {
    write_provenance(root, result.settings);
    write_outline(root, result.model);
    root.set_doubles("parameter_values", fit.parameters);
    write_fit_verdict(root, fit);
    write_data_rows(root.create_group("rows"), result);
    if (!fit.estimates.empty()) write_parameter_estimates(root.create_group("estimates"), fit);
    const hdf5::Group profiles = root.create_group("profiles");
    profiles.set_int("count", std::ssize(fit.profiles));
    for (std::size_t i = 0; i < fit.profiles.size(); ++i)
      write_profile(profiles.create_group(std::to_string(i)), fit.profiles[i]);
    if (fit.smoothing) write_smoothing(root.create_group("smoothing"), *fit.smoothing, result);
  });
}

}  // namespace srbridge
