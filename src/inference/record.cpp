#include "inference/record.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "srbridge/compiler/program.hpp"
#include "srbridge/geometry/condition.hpp"
#include "srbridge/geometry/walls.hpp"
#include "srbridge/support/column.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/node.hpp"

namespace srbridge::filtering {
namespace {

Exprs radicands_of(const Frame& frame) {
  Exprs factors;
  for (const Field& field : frame.fields) {
    for (const Graph::Entry& entry : Graph(field).entries) {
      const Expr::Node& node = entry.node();
      const double exponent =
          node.operation == Operation::power ? node.operands[1].constant().value_or(0.5) : 0;
      if (node.operation == Operation::sqrt || exponent != std::round(exponent))
        add_factors(node.operands[0], factors);
    }
  }
  return factors;
}

// Newton's method finds one solution. That serves a short step, but not a first law that reaches two.
bool turns_within(const Expr& formula, std::vector<double> at, const Point& sd) {
  const Exprs slopes = gradient(formula, variables(static_cast<int>(sd.size())));
  const std::vector<double> centre = at;
  Point direction = evaluate(slopes, at);
  double square = 0;
  for (std::size_t i = 0; i < sd.size(); ++i) {
    square += std::pow(direction[i] * sd[i], 2);
    direction[i] *= sd[i] * sd[i];
  }
  const Expr rise = dot(slopes, constants(direction));
  for (int quarters = -14; quarters <= 14 && square > 0; ++quarters) {
    for (std::size_t i = 0; i < sd.size(); ++i)
      at[i] = centre[i] + direction[i] * quarters / (4 * std::sqrt(square));
    if (evaluate({rise}, at)[0] < 0) return true;
  }
  return square == 0;
}

// A coordinate that stands still is never forgotten, so the branch that it starts on matters to the end.
bool turns_in_a_constant(const Frame& frame, std::vector<double> at, Point sd) {
  std::vector<Field> fields = frame.fields;
  fields.push_back(frame.drift);
  std::vector<bool> is_other(at.size(), true);
  for (std::size_t i = 0; i < sd.size(); ++i) {
    is_other[i] =
        sd[i] == 0 || std::ranges::any_of(fields, [&](const Field& field) { return !field[i].is_zero(); });
    if (is_other[i]) sd[i] = 0;
  }
  // Or a factor of 0 would pass for a turn.
  for (std::size_t i = 0; i <= sd.size(); ++i) at[i] += is_other[i] ? 1.0 / static_cast<double>(101 + i) : 0;
  return std::ranges::any_of(fields, [&](const Field& field) {
    return std::ranges::any_of(field, [&](const Expr& entry) {
      return !depends_only_on(entry, is_other) && turns_within(entry, at, sd);
    });
  });
}

}  // namespace

Record::Record(const ObservedModel& observed_model, const Data& rows)
    : model(observed_model),
      data(rows),
      dimension(model.dynamics.dimension),
      readings(static_cast<int>(model.readings.size())),
      variables(model.dynamics.extended.dimension() + static_cast<int>(model.covariates.size())),
      first_parameters(column(model.dynamics.parameters, &Dynamics::Parameter::value)),
      radicands(radicands_of(model.dynamics.extended)),
      pattern_of(data.rows()),
      values_(data.values),
      guesses_(data.rows() * dimension),
      cautious_guesses_(guesses_) {
  for (const ObservedModel::Reading& reading : model.readings) {
    const Expr::Node& node = reading.formula.node();
    coordinate_of.push_back(node.operation == Operation::variable && node.index < dimension ? node.index
                                                                                            : -1);
    is_plain.push_back(
        model.coordinates_in(gradient(reading.formula, srbridge::variables(dimension))).empty() &&
        model.coordinates_in({reading.sd}).empty());
  }
  for (std::size_t series = 0; series + 1 < data.series_starts.size(); ++series)
    read_series(data.series_starts[series], data.series_starts[series + 1]);
  if (!radicands.empty()) keep_guesses_from_crossing_roots();
}

// A noisy reading may lie beyond the zero of a root, where the process never is.
void Record::keep_guesses_from_crossing_roots() {
  constexpr int kMostRetreats = 40;
  constexpr double kRetreat = 0.1;
  Function levels(radicands, variables);
  std::vector<double> at(variables);
  std::vector<double> inside(radicands.size());
  std::vector<double> here(radicands.size());
  for (std::int64_t row = 0; row < data.rows(); ++row) {
    const std::span<const double> cautious = guess(row, true);
    put_variables(cautious, row, first_parameters, at.data());
    levels(at, inside);
    for (int retreat = 0; retreat < kMostRetreats; ++retreat) {
      put_variables(guess(row), row, first_parameters, at.data());
      levels(at, here);
      if (std::ranges::equal(inside, here, [](double a, double b) { return a == 0 || a * b > 0; })) break;
      for (int i = 0; i < dimension; ++i)
        guesses_[row * dimension + i] = std::lerp(guesses_[row * dimension + i], cautious[i], kRetreat);
    }
  }
}

void Record::read_series(std::int64_t first, std::int64_t end) {
  Segment open{.first = first, .end = first, .read_end = first, .opens_series = true};
  int rows_read = 0;
  for (std::int64_t row = first; row < end; ++row) {
    std::vector<int> exact = exact_readings(row);
    std::vector<bool> known(dimension);
    for (const int j : exact) {
      if (coordinate_of[j] >= 0) known[coordinate_of[j]] = true;
    }
    if (row == first) open.may_start_mirrored = open_series(row, exact);
    pattern_of[row] = static_cast<int>(std::ranges::find(patterns, exact) - patterns.begin());
    if (pattern_of[row] == std::ssize(patterns)) patterns.push_back(exact);
    take_readings(row, row == first);
    if (has_readings(row)) {
      open.read_end = row + 1;
      ++rows_read;
    }
    if (row + 1 < end && std::ranges::count(known, false) > 0) continue;
    open.end = row + 1;
    open.is_one_bridge = rows_read <= 1;
    segments.push_back(open);
    open = {.first = row + 1, .end = row + 1, .read_end = row + 1};
    rows_read = 0;
  }
}

// A standard deviation of 0 in the data makes a reading exact.
std::vector<int> Record::exact_readings(std::int64_t row) const {
  std::vector<int> exact;
  std::vector<double> at;
  for (int j = 0; j < readings; ++j) {
    const Expr& sd = model.readings[j].sd;
    if (std::isnan(value(row, j))) continue;
    if (!sd.constant() && !model.covariates.empty() && at.empty()) {
      at.resize(variables);
      put_variables(Point(dimension, NAN), row, first_parameters, at.data());
    }
    if (sd.is_zero() || (!at.empty() && evaluate({sd}, at)[0] == 0)) exact.push_back(j);
  }
  return exact;
}

// Sets the first guess, and takes out of `exact` what the start already decides. True if some reading, or
// the effect of a constant, turns within the first law.
bool Record::open_series(std::int64_t row, std::vector<int>& exact) {
  double* const point = &guesses_[row * dimension];
  std::vector<double> at(variables);
  put_variables({point, point + dimension}, row, first_parameters, at.data());
  std::vector<bool> is_fixed(variables, true);
  Point sd(dimension);
  for (int i = 0; i < dimension; ++i) {
    const auto reading = std::ranges::find(exact, i, [&](int j) { return coordinate_of[j]; });
    if (const std::optional<ObservedModel::Initial>& initial = model.initial[i]) {
      at[i] = point[i] = evaluate({initial->mean}, at)[0];
      is_fixed[i] = initial->sd.is_zero();
      sd[i] = evaluate({initial->sd}, at)[0];
    } else if (reading != exact.end()) {
      at[i] = point[i] = value(row, *reading);
    } else {
      throw InputError(
          fmt::format("{}: the first row of a series does not give {} exactly, so the model needs a line for "
                      "it under [initial]",
                      place(row), model.dynamics.extended.coordinates[i]));
    }
  }
  std::erase_if(exact, [&](int j) {
    if (!depends_only_on(model.readings[j].formula, is_fixed)) return false;
    const double fixed = evaluate({model.readings[j].formula}, at)[0];
    if (!(std::abs(folded(fixed - value(row, j), period(j))) <= 1e-6 * std::abs(fixed))) {
      throw InputError(
          fmt::format("{}: {} is read exactly as {}, but the start makes it {}. Remove the reading or the "
                      "line under [initial], or give either a +- sd",
                      place(row), model.readings[j].column, value(row, j), fixed));
    }
    values_[row * readings + j] = NAN;
    return true;
  });
  for (const int j : exact) {
    if (coordinate_of[j] >= 0 || !turns_within(model.readings[j].formula, at, sd)) continue;
    throw InputError(fmt::format(
        "{}: {} is read exactly, but its formula turns within the law under [initial], so the start may have "
        "several solutions. Give it a +- sd, leave this cell empty, or narrow that law",
        place(row), model.readings[j].column));
  }
  std::copy_n(point, dimension, &cautious_guesses_[row * dimension]);
  const auto turns = [&](int j) {
    const Expr& formula = model.readings[j].formula;
    return !is_plain[j] && !depends_only_on(formula, is_fixed) && turns_within(formula, at, sd);
  };
  for (int j = 0; j < readings; ++j) {
    if (turns(j)) return true;
  }
  for (const int j : exact) {
    if (coordinate_of[j] >= 0) sd[coordinate_of[j]] = 0;
  }
  return turns_in_a_constant(model.dynamics.extended, at, sd);
}

void Record::take_readings(std::int64_t row, bool is_first) {
  double* const point = &guesses_[row * dimension];
  double* const cautious = &cautious_guesses_[row * dimension];
  if (!is_first) {
    std::copy_n(point - dimension, dimension, point);
    std::copy_n(cautious - dimension, dimension, cautious);
  }
  if (!is_first && model.dynamics.space.is_periodic()) {
    std::vector<double> at(variables);
    put_variables(guess(row), row - 1, first_parameters, at.data());
    const std::vector<double> drift = evaluate(model.dynamics.extended.drift, at);
    for (int i = 0; i < dimension; ++i) {
      if (model.dynamics.space.period(i) > 0 && std::isfinite(drift[i]))
        point[i] += drift[i] * (data.times[row] - data.times[row - 1]);
    }
  }
  for (const bool is_exact : {false, true}) {
    for (int j = 0; j < readings; ++j) {
      const int i = coordinate_of[j];
      double& read = values_[row * readings + j];
      if (i < 0 || std::isnan(read) || is_noisy(row, j) == is_exact) continue;
      if (period(j) > 0) read += period(j) * std::round((point[i] - read) / period(j));
      if (is_exact || !is_first || (model.initial[i] && !model.initial[i]->sd.is_zero())) point[i] = read;
      if (is_exact) cautious[i] = read;
    }
  }
}

bool Record::is_noisy(std::int64_t row, int reading) const {
  return !std::isnan(value(row, reading)) && std::ranges::count(exact(row), reading) == 0;
}

bool Record::has_readings(std::int64_t row) const {
  return std::any_of(&values_[row * readings], &values_[row * readings] + readings,
                     [](double read) { return !std::isnan(read); });
}

double Record::period(int reading) const {
  return coordinate_of[reading] < 0 ? 0 : model.dynamics.space.period(coordinate_of[reading]);
}

std::span<const double> Record::guess(std::int64_t row, bool cautious) const {
  return std::span(cautious ? cautious_guesses_ : guesses_).subspan(row * dimension, dimension);
}

void Record::put_variables(std::span<const double> point, std::int64_t row, const Parameters& parameters,
                           double* at) const {
  at = std::ranges::copy(point, at).out;
  *at++ = data.times[row];
  const auto count = std::ssize(model.covariates);
  std::copy_n(data.covariates.begin() + row * count, count, std::ranges::copy(parameters, at).out);
}

Exprs Record::at_parameters(const Exprs& formulas, const Parameters& parameters, double time) const {
  Exprs values = srbridge::variables(dimension + 1);
  values.back() += time;
  for (const double value : parameters) values.emplace_back(value);
  return substitute(formulas, values);
}

Frame Record::timed_frame(const Parameters& parameters, double time) const {
  const Frame& extended = model.dynamics.extended;
  const int size = dimension + 1;
  const auto folded_in = [&](const Field& field) {
    return at_parameters(Field(field.begin(), field.begin() + size), parameters, time);
  };
  Frame frame{{extended.coordinates.begin(), extended.coordinates.begin() + size},
              {},
              folded_in(extended.drift),
              {.has_clock = true}};
  for (const Field& field : extended.fields) frame.fields.push_back(folded_in(field));
  return frame;
}

std::string Record::place(std::int64_t row) const {
  return fmt::format("{}, line {}", data.source, data.lines[row]);
}

}  // namespace srbridge::filtering
