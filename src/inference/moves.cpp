#include "inference/moves.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "inference/linear_step.hpp"
#include "inference/roots.hpp"
#include "inference/search_spectrum.hpp"
#include "srbridge/compiler/program.hpp"
#include "srbridge/geometry/condition.hpp"
#include "srbridge/sde/second_order_terms.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/node.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kLongestChain = 6;

constexpr int kFewestDeepSteps = 4;
constexpr int kFewestStepsToSeeAWall = 8;  // One that only the drift approaches is seen only at the nodes.
constexpr double kIndependent = 1e-7;

// A direction in which a step's noise moves the point.
struct Direction {
  enum class Kind { own, area, chain, deep };  // A step has no normal for the last two, unless it is added.
  Field field;
  Kind kind;
  int weight;
  double size = 0;  // The standard deviation that the step lacks, over duration^(weight / 2).
  bool is_needed = false;
};

std::vector<Direction> directions_of(const Frame& frame, bool with_deep_ones) {
  using Kind = Direction::Kind;
  const Field drift = frame.stratonovich_drift();
  std::vector<Direction> directions;
  std::vector<Field> chain;
  for (const Field& field : frame.fields) directions.push_back({field, Kind::own, 1});
  for (const Field& field : frame.fields)
    directions.push_back({chain.emplace_back(bracket(field, drift)), Kind::own, 3});
  std::vector<Field> areas;
  for (const auto& [j, l] : noncommuting_pairs(frame))
    directions.push_back({areas.emplace_back(bracket(frame.fields[j], frame.fields[l])), Kind::area, 2});
  if (!with_deep_ones) return directions;
  for (const Field& area : areas) {
    for (const Field& field : frame.fields)
      directions.push_back({bracket(field, area), Kind::deep, 3, 1 / std::sqrt(720.0)});
  }
  for (int n = 2; n < std::min(kLongestChain, frame.dimension()); ++n) {
    const double size = std::sqrt(2 * n + 1) * std::tgamma(n + 1) / std::tgamma(2 * n + 2);
    for (Field& field : chain)
      directions.push_back({field = bracket(field, drift), Kind::chain, 2 * n + 1, size});
  }
  return directions;
}

// The areas get the fourth moments of Levy's, given the turns of their two fields, as Foster
// proposed. Where readings pin an area, that halves the steps that are needed, and more.
Exprs with_true_tails(Exprs normals, const Frame& frame, const std::vector<int>& turning_fields) {
  constexpr double kCubic = 0.0228;  // Gives the kurtosis 4.2 / 1.16.
  const double scale = 1 / std::sqrt(1 + 6 * kCubic + 15 * kCubic * kCubic);
  const auto squared_turn = [&](int field) {
    const Expr& turn = normals[std::ranges::find(turning_fields, field) - turning_fields.begin()];
    return turn * turn;
  };
  auto area = normals.begin() + std::ssize(turning_fields);
  for (const auto& [j, l] : noncommuting_pairs(frame)) {
    *area *= (scale + scale * kCubic * *area * *area) * sqrt(0.6 + 0.2 * (squared_turn(j) + squared_turn(l)));
    ++area;
  }
  return normals;
}

// Odd, in case the series have two rows each.
std::int64_t stride_of_trials(const Data& data) {
  constexpr std::int64_t kRowsTried = 256;
  return 1 + data.rows() / kRowsTried / 2 * 2;
}

// Whether, over some interval, an area moves the point in a direction about as far as the fields do.
bool areas_matter(const Record& record) {
  constexpr double kLeastShareOfVariance = 0.5;
  const Frame& frame = record.model.dynamics.extended;
  Exprs entries;
  const auto add = [&](const Field& field) {
    entries.insert(entries.end(), field.begin(), field.begin() + record.dimension);
  };
  std::ranges::for_each(frame.fields, add);
  const auto pairs = noncommuting_pairs(frame);
  for (const auto& [j, l] : pairs) add(bracket(frame.fields[j], frame.fields[l]));
  Function function(entries, record.variables);
  std::vector<double> at(record.variables);
  Eigen::MatrixXd columns(record.dimension, frame.rank() + std::ssize(pairs));
  const Data& data = record.data;
  for (std::int64_t row = 1; row < data.rows() && !pairs.empty(); row += stride_of_trials(data)) {
    record.put_variables(record.guess(row), row, record.first_parameters, at.data());
    function(at, {columns.data(), entries.size()});
    for (auto components : columns.rowwise()) components.normalize();
    const auto fields = columns.leftCols(frame.rank());
    Eigen::MatrixXd covariance = fields.lazyProduct(fields.transpose());
    covariance.diagonal().array() += kIndependent * kIndependent;
    const Eigen::MatrixXd inverse = estimation::Spectrum(covariance).inverse();
    for (const auto area : columns.rightCols(std::ssize(pairs)).colwise()) {
      if (area.dot(inverse.lazyProduct(area)) * (data.times[row] - data.times[row - 1]) / 12 >
          kLeastShareOfVariance)
        return true;
    }
  }
  return false;
}

// For each reading: whether its sd is the same everywhere, and a step's curvature exceeds it before some
// rows. A curved one must be much sharper, since a mixture serves it well; but it may be so beside the step's
// spread.
std::vector<bool> sharp_readings(const Record& record, const Moves& moves) {
  constexpr double kLargestBend = 0.5;  // Of the sd.
  constexpr double kLargestBendOfACurve = 10;
  constexpr double kLargestSpreadOfACurve = 20;
  constexpr double kStepsOfARow = 4;
  std::vector<bool> is_sharp(record.readings);
  const Data& data = record.data;
  for (int j = 0; j < record.readings; ++j) {
    const ObservedModel::Reading& reading = record.model.readings[j];
    if (!record.model.coordinates_in({reading.sd}).empty() || reading.sd.is_zero()) continue;
    Function function({substitute(reading.formula, moves.step), reading.sd}, moves.arguments());
    std::vector<double> at(moves.arguments());
    std::array<double, 2> values{};
    int excess = 0;
    for (std::int64_t row = 1; row < data.rows(); row += stride_of_trials(data)) {
      if (!record.is_noisy(row, j) || std::ranges::binary_search(data.series_starts, row)) continue;
      record.put_variables(record.guess(row), row, record.first_parameters, at.data());
      at[record.variables] = (data.times[row] - data.times[row - 1]) / kStepsOfARow;
      at[record.variables + 1] = std::sqrt(at[record.variables]);
      double bend = 0;
      double spread = 0;
      for (const int size : {-1, 0, 1}) {
        for (int a = 0; a < moves.normals; ++a)
          at[moves.first_normal + a] = size * std::cos(a) * std::numbers::sqrt2;
        function(at, values);
        bend += size == 0 ? -values[0] : values[0] / 2;
        spread += size * values[0] / 2;
      }
      const double needed = record.is_plain[j] ? std::abs(bend) / kLargestBend
                                               : std::max(std::abs(bend) / kLargestBendOfACurve,
                                                          std::abs(spread) / kLargestSpreadOfACurve);
      excess += needed > values[1] ? 9 : -1;  // A tenth of the rows decide.
    }
    is_sharp[j] = excess > 0;
  }
  return is_sharp;
}

bool has_jumps(const Record& record) {
  return std::ranges::any_of(
      Graph(record.model.dynamics.extended.drift).entries, [&](const Graph::Entry& entry) {
        const Expr::Node& node = entry.node();
        const bool jumps = node.operation == Operation::sign || node.operation == Operation::less ||
                           node.operation == Operation::less_equal;
        return jumps && !record.model.coordinates_in(node.operands).empty();
      });
}

// Marks the first directions that span the exact readings of a row. False if all do not.
bool mark_needed(std::vector<Direction>& directions, const Record& record, std::int64_t row) {
  Point point(record.guess(row).begin(), record.guess(row).end());
  for (int i = 0; i < record.dimension; ++i) {
    const auto reads_it = [&](int j) { return record.coordinate_of[j] == i; };
    if (record.model.dynamics.space.constraints.empty() || std::ranges::none_of(record.exact(row), reads_it))
      point[i] += (point[i] == 0 ? 1 : point[i]) / (101 + i);
  }
  std::vector<double> at(record.variables);
  record.put_variables(point, row, record.first_parameters, at.data());
  Exprs read;
  for (const int j : record.exact(row)) read.push_back(record.model.readings[j].formula);
  Exprs combined;
  for (const Point& combination : independent_combinations(record, row, record.first_parameters))
    combined.push_back(dot(constants(combination), read));

  std::vector<Point> columns;
  Point units(combined.size(), 1e-300);
  for (const Direction& direction : directions) {
    const Point& column = columns.emplace_back(evaluate(along(direction.field, combined), at));
    for (std::size_t j = 0; j < units.size(); ++j) units[j] = std::fmax(units[j], std::abs(column[j]));
  }
  const auto inner = [](const Point& a, const Point& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  std::vector<Point> basis;
  for (std::size_t a = 0; a < columns.size() && basis.size() < combined.size(); ++a) {
    Point& column = columns[a];
    for (std::size_t j = 0; j < units.size(); ++j) column[j] /= units[j];
    const double square = inner(column, column);
    for (const Point& known : basis) {
      const double share = inner(column, known) / inner(known, known);
      for (std::size_t j = 0; j < units.size(); ++j) column[j] -= share * known[j];
    }
    if (!(inner(column, column) > kIndependent * kIndependent * square)) continue;
    basis.push_back(column);
    directions[a].is_needed = true;
  }
  return basis.size() == combined.size();
}

std::vector<Direction> needed_directions(const Record& record) {
  // A row may lie where the noise is degenerate, so a few stand for each pattern.
  constexpr std::size_t kRowsTried = 4;
  std::vector<std::vector<std::int64_t>> rows(record.patterns.size());
  for (const Segment& segment : record.segments) {
    for (std::int64_t row = segment.origin() + 1; row < segment.end; ++row) {
      if (rows[record.pattern_of[row]].size() < kRowsTried) rows[record.pattern_of[row]].push_back(row);
    }
  }
  std::int64_t failed = 0;
  for (const bool with_deep_ones : {false, true}) {
    std::vector<Direction> directions = directions_of(record.model.dynamics.extended, with_deep_ones);
    const auto is_spanned = [&](const std::vector<std::int64_t>& tried) {
      return tried.empty() || std::ranges::any_of(tried, [&](std::int64_t row) {
               return mark_needed(directions, record, failed = row);
             });
    };
    if (!std::ranges::all_of(rows, is_spanned)) continue;
    std::erase_if(directions, [](const Direction& direction) { return !direction.is_needed; });
    return directions;
  }
  throw InputError(fmt::format(
      "{}: the exact readings of this row have no joint density, since the noise does not reach them all by "
      "brackets of up to three "
      "fields or {} drifts. Leave out one that the others decide, or give it a +- sd under [observations]",
      record.place(failed), kLongestChain - 1));
}

}  // namespace

void Moves::write_step(const Record& record) {
  const Dynamics& dynamics = record.model.dynamics;
  const Frame& frame = dynamics.extended;
  const Expr duration = Expr::variable(record.variables);
  const Expr root = Expr::variable(record.variables + 1);
  const SecondOrderTerms terms(frame, frame.stratonovich_drift());
  Symbols symbols(first_normal);
  const Exprs increment = add_scaled(Exprs(frame.rank()), root, symbols.many(frame.rank()));
  const Exprs others = with_true_tails(symbols.many(terms.normals()), frame, terms.turning_fields());
  const int first_area = frame.rank() + static_cast<int>(terms.turning_fields().size());
  const int end_of_areas = symbols.count() - first_normal;
  step = runge_kutta_step(srbridge::variables(frame.dimension()), [&](double /*fraction*/, const Exprs& at) {
    return terms.field({at, increment, duration, root, others}, duration);
  });
  for (const Direction& direction : needed_directions(record)) {
    if (direction.size == 0) continue;
    step = add_scaled(step, direction.size * pow(root, direction.weight) * symbols.one(), direction.field);
    fewest_steps = kFewestDeepSteps;
  }

  step.resize(record.dimension);
  for (const Level& level : dynamics.space.domain) walls.push_back(level.formula);
  Roots roots(record);
  roots.claim(walls);
  for (const Expr& wall : walls) {
    const auto passes_by = [&](const Field& field) { return along(field, {wall})[0].is_zero(); };
    if (std::ranges::all_of(frame.fields, passes_by)) fewest_steps = kFewestStepsToSeeAWall;
  }
  step = dynamics.space.onto_surface(roots.guard(step, increment, duration), 2);
  root_levels = roots.fixed_levels();
  root_rate = roots.rate();
  order = root_rate.is_zero() && has_jumps(record) ? 0.5 : walls.empty() && is_smooth(frame) ? 2 : 1;
  normals = symbols.count() - first_normal;
  is_area.resize(normals);
  if (areas_matter(record)) std::fill(is_area.begin() + first_area, is_area.begin() + end_of_areas, true);
}

Moves::Moves(const Record& record) : is_exact(is_linear(record)), first_normal(record.variables + 2) {
  if (is_exact) {
    needed_directions(record);  // For its refusal.
    step = LinearStep::formulas(record.dimension, first_normal);
    first_normal += LinearStep::coefficients(record.dimension);
    normals = record.dimension;
  } else {
    write_step(record);
  }
  Symbols start_normals(first_normal);
  for (int i = 0; i < record.dimension; ++i) {
    const std::optional<ObservedModel::Initial>& initial = record.model.initial[i];
    start.push_back(!initial
                        ? Expr::variable(i)
                        : initial->mean + (initial->sd.is_zero() ? 0 : initial->sd * start_normals.one()));
  }
  start = record.model.dynamics.space.onto_surface(start, 6);
  normals = std::max(normals, start_normals.count() - first_normal);
  is_area.resize(normals);
  is_sharp = sharp_readings(record, *this);
}

std::vector<Point> independent_combinations(const Record& record, std::int64_t row,
                                            const Parameters& parameters) {
  const std::vector<int>& exact = record.exact(row);
  std::vector<Point> combinations;
  const auto add_unit = [&](std::size_t j) { combinations.emplace_back(exact.size())[j] = 1; };
  const Space& space = record.model.dynamics.space;
  for (std::size_t j = 0; j < exact.size(); ++j) {
    if (space.constraints.empty() || record.coordinate_of[exact[j]] < 0) add_unit(j);
  }
  if (space.constraints.empty()) return combinations;

  std::vector<double> at(record.variables);
  record.put_variables(record.guess(row), row, parameters, at.data());
  Exprs values = constants(at);
  std::ranges::copy(variables(record.dimension), values.begin());
  Frame surface{std::vector<std::string>(record.dimension), {}, {}};
  for (const Level& constraint : space.constraints)
    surface.space.constraints.push_back({substitute(constraint.formula, values)});
  Condition read{{at.begin(), at.begin() + record.dimension}, Point(record.dimension, NAN)};
  for (const int j : exact) {
    if (record.coordinate_of[j] >= 0) read.end[record.coordinate_of[j]] = record.value(row, j);
  }
  for (const Observation::Reading& reading : Observation(surface, read).readings) {
    Point& combination = combinations.emplace_back();
    for (const int j : exact)
      combination.push_back(record.coordinate_of[j] < 0 ? 0 : reading.row[record.coordinate_of[j]]);
  }
  return combinations;
}

}  // namespace srbridge::filtering
