#include "srbridge/store/fit_files.hpp"
#include "store/json_parts.hpp"

namespace srbridge {
namespace {

Json parameters_json(const Fit& fit) {
  Json json = Json::object();
  for (const auto& [name, estimate, error, noise] : fit.estimates)
    json[name] = object_of({{"estimate", estimate}, {"standard_error", error}, {"monte_carlo_error", noise}});
  return json;
}

Json correlations_json(const Fit& fit) {
  Json json = Json::object();
  const std::size_t count = fit.estimates.size();
  for (std::size_t i = 0; i < count * count; ++i)
    json[fit.estimates[i / count].name][fit.estimates[i % count].name] = fit.correlations[i];
  return json;
}

Json profiles_json(const Fit& fit) {
  Json json = Json::object();
  for (const auto& [name, values, log_likelihoods, low, high] : fit.profiles)
    json[name] = {{"low", low}, {"high", high}, {"value", values}, {"log_likelihood", log_likelihoods}};
  return json;
}

Json worst_rows_json(const FitResult& result) {
  Json json = Json::array();
  for (const auto& [row, series, reading, residual] : worst_rows(result)) {
    json.push_back({{"line", result.data.lines[row]},
                    {"series", result.data.series_names[series]},
                    {"time", result.data.times[row]},
                    {"column", result.model.readings[reading]},
                    {"residual", residual},
                    {"share", result.fit.likelihood.row_shares[row]}});
  }
  return json;
}

}  // namespace

std::string summary_json(const FitResult& result) {
  const Fit& fit = result.fit;
  Json json{{"program", "srbridge"},
            {"file_type", "fit_summary"},
            {"format_version", kFitSummaryFormatVersion},
            {"geometry", result.model.name},
            {"coordinates", result.model.coordinates}};
  json.update(object_of(numbers_of(fit)));
  json["mesh_cells"] = fit.likelihood.cells;
  json["reliable"] = fit.reliable();
  json["concerns"] = concerns_json(fit.concerns);
  json["parameters"] = parameters_json(fit);
  json["parameter_values"] = Json::object();
  for (std::size_t i = 0; i < fit.parameters.size(); ++i)
    json["parameter_values"][result.model.parameters[i]] = fit.parameters[i];
  json["correlations"] = correlations_json(fit);
  json["profiles"] = profiles_json(fit);
  json["row_count"] = result.data.rows();
  json["series_count"] = result.data.series_names.size();
  json["reading_count"] = count_readings(result.data);
  json["worst_rows"] = worst_rows_json(result);
  json["smoothing"] = nullptr;
  if (fit.smoothing) {
    json["smoothing"] = {{"point_count", fit.smoothing->times.size()},
                         {"mesh_cells", fit.smoothing->cells},
                         {"least_effective_paths", fit.smoothing->least_effective_paths}};
    if (fit.smoothing->reach) json["smoothing"]["reach"] = *fit.smoothing->reach;
  }
  return with_provenance(std::move(json), result.settings.likelihood.seed, result.model.text,
                         to_config(result.settings));
}

}  // namespace srbridge
