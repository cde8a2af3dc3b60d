#include "srbridge/geometry/chart.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <compare>
#include <map>
#include <numbers>
#include <utility>

#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/node.hpp"
#include "srbridge/symbolic/rounding.hpp"

namespace srbridge {
namespace {

// A product of coordinates. Lighter ones come first.
struct Monomial {
  int weight = 0;
  std::vector<int> factors;  // Sorted.

  Monomial operator*(const Monomial& other) const {
    Monomial result{weight + other.weight, {}};
    std::ranges::merge(factors, other.factors, std::back_inserter(result.factors));
    return result;
  }
  // NOLINTNEXTLINE(modernize-use-nullptr): it takes the 0 of the generated comparison for a pointer.
  auto operator<=>(const Monomial&) const = default;
};

// In the exponential coordinates u of the basis Y: the point is exp(sum_i u_i Y_i) applied to the centre.
using Series = std::map<Monomial, Rounded>;

void spend(std::int64_t& work, std::int64_t amount) {
  if ((work -= amount) >= 0) return;
  throw InputError(fmt::format("adapted coordinates for this frame would pass the limit of {} operations",
                               kMaxBracketWork));
}

// The linear coordinates up to the weight of the step. Their terms of degree n are (sum_i u_i Y_i)^n y / n!.
std::vector<Series> linear_series(const BracketBasis& basis, const Point& centre, std::int64_t& work) {
  const int dimension = static_cast<int>(centre.size());
  std::vector<Series> series(dimension);
  std::map<Monomial, Field> terms;
  for (int i = 0; i < dimension; ++i) {
    const Monomial alone{basis.brackets[i].weight(), {i}};
    terms[alone] = basis.brackets[i].field;
    series[i][alone] = {1, 0};
  }
  for (int degree = 2; degree <= basis.step(); ++degree) {
    std::map<Monomial, Field> next;
    for (const auto& [monomial, term] : terms) {
      for (int i = 0; i < dimension && monomial.weight + basis.brackets[i].weight() <= basis.step(); ++i) {
        const Field slope = along(basis.brackets[i].field, term);
        spend(work, std::ssize(Graph(slope).entries));
        if (std::ranges::all_of(slope, &Expr::is_zero)) continue;
        Field& total =
            next.try_emplace(monomial * Monomial{basis.brackets[i].weight(), {i}}, dimension).first->second;
        total = add_scaled(total, 1.0 / degree, slope);
      }
    }
    terms = std::move(next);
    for (const auto& [monomial, term] : terms) {
      const std::vector<Rounded> values = evaluate_rounded(term, centre);
      for (int i = 0; i < dimension; ++i) {
        Rounded coefficient;
        for (int l = 0; l < dimension; ++l)
          coefficient = coefficient - Rounded{-basis.dual[i][l], 0} * values[l];
        if (coefficient.is_significant()) series[i][monomial] = coefficient;
      }
    }
  }
  return series;
}

Series product_up_to(int weight, const Series& a, const Series& b, std::int64_t& work) {
  Series result;
  for (const auto& [left, x] : a) {
    for (const auto& [right, y] : b) {
      if (left.weight + right.weight > weight) break;
      spend(work, 1);
      Rounded& total = result[left * right];
      total = total - Rounded{-x.value, x.error} * y;
    }
  }
  return result;
}

}  // namespace

Chart linear_chart(const BracketBasis& basis, const Point& centre) {
  const Exprs offset = add_scaled(variables(static_cast<int>(centre.size())), -1, constants(centre));
  Chart chart{{}, basis.weights(), basis.log_dual_determinant};
  for (const std::vector<double>& row : basis.dual) chart.coordinates.push_back(dot(constants(row), offset));
  return chart;
}

Chart polynomial_chart(const BracketBasis& basis, const Point& centre) {
  Chart chart = linear_chart(basis, centre);
  std::int64_t work = kMaxBracketWork;
  std::vector<Series> series = linear_series(basis, centre, work);
  for (std::size_t i = 0; i < series.size(); ++i) {
    // Removing a term changes only heavier ones, which the loop has still to meet.
    for (auto term = series[i].begin(); term != series[i].end() && term->first.weight <= chart.weights[i];
         ++term) {
      const Rounded coefficient = term->second;
      if (term->first.factors.size() < 2 || !coefficient.is_significant()) continue;
      Series removed{{Monomial(), coefficient}};
      Expr formula = 1;
      for (const int factor : term->first.factors) {
        removed = product_up_to(basis.step(), removed, series[factor], work);
        formula *= chart.coordinates[factor];
      }
      chart.coordinates[i] -= coefficient.value * formula;
      for (const auto& [monomial, value] : removed) series[i][monomial] = series[i][monomial] - value;
    }
    std::erase_if(series[i], [](const auto& term) { return !term.second.is_significant(); });
  }
  return chart;
}

// Gauss-Jordan elimination on formulas, with the pivots that are best at the typical point.
Chart moving_chart(const BracketBasis& basis, const Point& typical) {
  const int dimension = static_cast<int>(typical.size());
  std::vector<Exprs> rows(dimension);  // One a coordinate: the basis there, then the offset from the centre.
  std::vector<std::vector<double>> values;  // The basis again, at the typical point and with rows of size 1.
  for (int l = 0; l < dimension; ++l) {
    for (const Bracket& member : basis.brackets) rows[l].push_back(member.field[l]);
    std::vector<double>& row = values.emplace_back(evaluate(rows[l], typical));
    const double size = std::abs(std::ranges::max(row, {}, [](double x) { return std::abs(x); }));
    for (double& x : row) x /= size;
    rows[l] = substitute(rows[l], variables(dimension, dimension));
    rows[l].push_back(Expr::variable(l) - Expr::variable(dimension + l));
  }
  for (int i = 0; i < dimension; ++i) {
    const auto pivot = std::ranges::max_element(values.begin() + i, values.end(), {},
                                                [i](const auto& row) { return std::abs(row[i]); });
    std::swap(rows[i], rows[pivot - values.begin()]);
    std::swap(values[i], *pivot);
    for (int l = 0; l < dimension; ++l) {
      if (l == i) continue;
      rows[l] = add_scaled(rows[l], -rows[l][i] / rows[i][i], rows[i]);
      const double share = values[l][i] / values[i][i];
      for (int m = 0; m < dimension; ++m) values[l][m] -= share * values[i][m];
    }
  }
  Chart chart{{}, basis.weights(), basis.log_dual_determinant};
  for (int i = 0; i < dimension; ++i) chart.coordinates.push_back(rows[i].back() / rows[i][i]);
  return chart;
}

double box_distance(const Chart& chart, const Point& point) {
  const std::vector<double> y = evaluate(chart.coordinates, point);
  double distance = 0;
  for (std::size_t i = 0; i < y.size(); ++i)
    distance = std::max(distance, std::pow(std::abs(y[i]), 1.0 / chart.weights[i]));
  return distance;
}

std::vector<double> distance_constants(const Chart& chart) {
  std::vector<double> result(chart.weights.size());
  std::ranges::transform(chart.weights, result.begin(),
                         [](int weight) { return weight == 1 ? 1 : 4 * std::numbers::pi; });
  return result;
}

Expr squared_smooth_distance(const Chart& chart, const std::vector<double>& constants) {
  Expr total;
  for (std::size_t i = 0; i < chart.weights.size(); ++i) {
    const Expr& y = chart.coordinates[i];
    total += constants.at(i) * (chart.weights[i] == 1 ? y * y : pow(abs(y), 2.0 / chart.weights[i]));
  }
  return total;
}

Exprs smooth_distance_score(const Frame& frame, const Chart& chart, const std::vector<double>& constants) {
  const Exprs slopes =
      gradient(-0.5 * squared_smooth_distance(chart, constants), variables(frame.dimension()));
  Exprs score;
  for (const Field& field : frame.fields) score.push_back(dot(field, slopes));
  return score;
}

}  // namespace srbridge
