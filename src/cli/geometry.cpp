#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "cli/command.hpp"
#include "cli/inputs.hpp"
#include "srbridge/geometry/chart.hpp"
#include "srbridge/geometry/convention.hpp"
#include "srbridge/geometry/definition.hpp"
#include "srbridge/job/run.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/formula_text.hpp"

namespace srbridge::cli {
namespace {

constexpr std::size_t kLongestComponent = 300;
constexpr std::size_t kMostBrackets = 120;

std::string label_of(std::span<const int> word) {
  if (word.size() == 1) return fmt::format("sigma_{}", word[0] + 1);
  return fmt::format("[sigma_{}, {}]", word[0] + 1, label_of(word.subspan(1)));
}

std::string equation(std::string_view label, const Field& field, const Frame& frame) {
  return fmt::format("  {} = ({})\n", label, to_text(field, frame.coordinates, kLongestComponent));
}

std::string describe_frame(const Frame& frame) {
  std::string text = fmt::format("coordinates: {}\n\nframe:\n", fmt::join(frame.coordinates, ", "));
  for (int j = 0; j < frame.rank(); ++j) text += equation(label_of(std::array{j}), frame.fields[j], frame);

  const std::vector<FieldPair> pairs = noncommuting_pairs(frame);
  text += pairs.empty() ? "\nbrackets: the fields commute\n" : "\nbrackets of two fields, where not zero:\n";
  for (const auto& [j, l] : std::span(pairs).first(std::min(pairs.size(), kMostBrackets))) {
    text += equation(label_of(std::array{j, l}), bracket(frame.fields[j], frame.fields[l]), frame);
  }
  if (pairs.size() > kMostBrackets) text += fmt::format("  and {} more\n", pairs.size() - kMostBrackets);

  text += "\nthe drift of this process in each convention:\n";
  for (const Convention convention : kConventions) {
    text += equation(fmt::format("{:<12}", to_string(convention)), drift_in(convention, frame), frame);
  }
  return text;
}

std::string describe_growth(const Frame& frame, const Point& point, const Chart& chart) {
  const BracketBasis basis = bracket_basis(frame, point, 0);
  std::string text =
      fmt::format("  growth vector: ({}), step {}\n  weights: {}\n", fmt::join(basis.growth_vector(), ", "),
                  basis.step(), fmt::join(basis.weights(), ", "));
  for (const Bracket& member : basis.brackets) {
    if (member.weight() > 2) text += equation(label_of(member.word), member.field, frame);
  }
  if (basis.weights() != chart.weights)
    text += "  a singular set is near, so the coordinates below have its weights\n";
  return text;
}

std::string describe_point(const Geometry& geometry, const Point& point, const std::optional<Point>& end) {
  const Frame& frame = geometry.frame();
  const Chart chart = geometry.adapted_chart(point);
  // Only the Heisenberg group can be larger, and its weights say all.
  std::string text = frame.dimension() <= kMaxFrameDimension ? describe_growth(frame, point, chart) : "";
  for (int i = 0; i < frame.dimension(); ++i) {
    text += fmt::format("  adapted coordinate of weight {}: {}\n", chart.weights[i],
                        to_text(chart.coordinates[i], frame.coordinates, kLongestComponent));
  }
  if (end) {
    const double squared = evaluate({squared_smooth_distance(chart, distance_constants(chart))}, *end)[0];
    text += fmt::format("  to ({}): box distance {:.6g}, smooth distance {:.6g}\n", fmt::join(*end, ", "),
                        box_distance(chart, *end), std::sqrt(squared));
  }
  return text;
}

std::string describe(const Geometry& geometry, const Settings& settings, bool has_start) {
  const std::string text = fmt::format("geometry: {}\n", geometry.name()) + describe_frame(geometry.frame());
  const ProblemSettings& problem = settings.problem;
  if (has_start) {
    validate(settings, geometry);
    return text + fmt::format("\nat ({}):\n", fmt::join(problem.start, ", ")) +
           describe_point(geometry, problem.start, problem.end);
  }
  Point trial(geometry.frame().dimension());
  for (std::size_t i = 0; i < trial.size(); ++i) trial[i] = static_cast<double>(53 + 7 * i) / 100;
  const std::string heading =
      fmt::format("\nat the trial point ({}); --start chooses another:\n", fmt::join(trial, ", "));
  try {
    return text + heading + describe_point(geometry, trial, std::nullopt);
  } catch (const InputError& error) {
    return text + heading + fmt::format("  {}\n", error.what());
  }
}

std::string execute_geometry(const Invocation& invocation, Context& context) {
  const Settings& settings = invocation.request.settings;
  const auto geometry = geometry_of(settings.problem, context.world);
  return describe(*geometry, settings, is_given(invocation, "start") || settings.problem.end);
}

}  // namespace

Command geometry_command() {
  return {.name = "geometry",
          .usage = "NAME|FILE [OPTIONS]",
          .summary = "show how a geometry is understood",
          .description =
              "Prints the frame, its brackets and the drift in all three conventions, then the growth vector "
              "and\n"
              "adapted coordinates at a point.",
          .options = {"geometry", "parameter", "start", "end", "config"},
          .bare_option = "geometry",
          .own_help = {{"start", "The point, instead of a trial point"},
                       {"end", "Also print the box distance and the smooth distance to this point"}},
          .execute = execute_geometry};
}

}  // namespace srbridge::cli
