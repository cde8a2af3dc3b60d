// Both expansions have the form A^{jl} = sqrt(h) (W_j L_l - W_l L_j) + h Q_jl, where L is linear and Q is
// bilinear in standard normals that belong to the components. In the limit each has variance 1/12.
// The tail makes up what a truncation lacks of that: for L by one more normal a component, which keeps the
// areas correlated as they should be, and for Q by one normal a pair, as the Q_jl are uncorrelated.

#include "srbridge/sde/levy_area.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <set>
#include <stdexcept>

#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

// With xi_j the normals of component j, L_j = linear . xi_j, and Q_jl is the sum over the wedges of
// weight (xi_j[first] xi_l[second] - xi_l[first] xi_j[second]).
struct Expansion {
  struct Wedge {
    int first;
    int second;
    double weight;
  };
  std::vector<double> linear;
  std::vector<Wedge> wedges;
  double pair_deviation = 0;  // Of the tail of Q.
};

// The Brownian bridge has cosine and sine coefficients a_m, b_m of variance h / (2 pi^2 m^2), and
// A = sum_m W ^ a_m + pi m a_m ^ b_m. Term m gives L and Q the same variance.
Expansion fourier_expansion(const LevyOptions& options) {
  Expansion expansion;
  double missing = 1.0 / 12;
  for (int m = 1; m <= options.terms; ++m) {
    const double variance = 1 / (2 * std::numbers::pi * std::numbers::pi * m * m);
    expansion.linear.insert(expansion.linear.end(), {std::sqrt(variance), 0});
    expansion.wedges.push_back({2 * m - 2, 2 * m - 1, std::numbers::pi * m * variance});
    missing -= variance;
  }
  if (options.tail) {
    expansion.linear.push_back(std::sqrt(missing));
    expansion.pair_deviation = std::sqrt(missing);
  }
  return expansion;
}

// The noise has Legendre coefficients c_0 = W, c_1, ... of variance h / (2m + 1), and
// A = (1/2) sum_m c_m ^ c_{m+1}. L is c_1 alone, so the tail after no term is the first term and its tail.
Expansion polynomial_expansion(const LevyOptions& options) {
  const int terms = std::max(options.terms, options.tail ? 1 : 0);
  Expansion expansion;
  expansion.linear.resize(terms);
  if (terms > 0) expansion.linear[0] = std::sqrt(1.0 / 12);
  for (int m = 1; m < terms; ++m) {
    expansion.wedges.push_back({m - 1, m, 0.5 / std::sqrt((2.0 * m + 1) * (2 * m + 3))});
  }
  if (options.tail) expansion.pair_deviation = 0.5 / std::sqrt(2.0 * terms + 1);
  return expansion;
}

Expansion expand(const LevyOptions& options) {
  if (options.terms < 0 || options.terms > kMaxLevyTerms) {
    throw InputError(
        fmt::format("the Levy area takes from 0 to {} terms, not {}", kMaxLevyTerms, options.terms));
  }
  return options.expansion == LevyExpansion::fourier ? fourier_expansion(options)
                                                     : polynomial_expansion(options);
}

std::set<int> components_in(const std::vector<FieldPair>& pairs) {
  std::set<int> components;
  for (const auto& [j, l] : pairs) components.insert({j, l});
  return components;
}

}  // namespace

int levy_normals(const LevyOptions& options, const std::vector<FieldPair>& pairs) {
  return static_cast<int>(components_in(pairs).size() * expand(options).linear.size() +
                          (options.tail ? pairs.size() : 0));
}

Exprs levy_areas(const LevyOptions& options, const std::vector<FieldPair>& pairs, const Step& step) {
  if (std::ssize(step.normals) < levy_normals(options, pairs)) {
    throw std::logic_error("the step has too few normals for its Levy areas");
  }
  const Expansion expansion = expand(options);
  auto unused = step.normals.begin();
  std::map<int, Exprs> normals;
  std::map<int, Expr> linear;
  for (const int j : components_in(pairs)) {
    normals[j].assign(unused, unused + std::ssize(expansion.linear));
    unused += std::ssize(expansion.linear);
    linear[j] = dot(constants(expansion.linear), normals[j]);
  }

  Exprs areas;
  for (const auto& [j, l] : pairs) {
    Expr bilinear = options.tail ? expansion.pair_deviation * *unused++ : Expr();
    for (const auto& [first, second, weight] : expansion.wedges) {
      bilinear += weight * (normals[j][first] * normals[l][second] - normals[l][first] * normals[j][second]);
    }
    areas.push_back(step.root_duration *
                        (step.increment.at(j) * linear[l] - step.increment.at(l) * linear[j]) +
                    step.duration * bilinear);
  }
  return areas;
}

}  // namespace srbridge
