#include <gtest/gtest.h>

#include <cmath>
#include <stdexcept>

#include "srbridge/symbolic/node.hpp"
#include "symbolic/random_formulas.hpp"
#include "symbolic/unknowns.hpp"

namespace srbridge {
namespace {

double value_at(const Expr& formula, const std::vector<double>& point) {
  return evaluate({formula}, point)[0];
}

TEST(Expression, DropsTrivialTermsAndCancelsLikeOnes) {
  EXPECT_EQ((sqrt(Expr(4)) * 3 - 1).constant(), 5);
  EXPECT_TRUE((0 * x).is_zero());
  EXPECT_TRUE(same_structure(-1 * -(x / 1 + 0), x));
  EXPECT_TRUE(same_structure(4 * (0.25 * x), x));
  EXPECT_TRUE((sin(x) * y - y * sin(x)).is_zero());
  EXPECT_TRUE((-x / 2 * y + y * (0.5 * x)).is_zero());
  EXPECT_FALSE((x / y - y / x).is_zero());
  EXPECT_FALSE(same_structure(x - y, y - x));
}

TEST(Expression, SimplificationKeepsTheValue) {
  const std::vector<double> point{0.3, -1.7};
  const Exprs terms{x, -x, y, -y, 2 * x, -2 * x, 2 * y, -2 * y, x * y, x - y, 0, 1, -1, 2, -2, 3};
  for (int code = static_cast<int>(Operation::add); code <= static_cast<int>(Operation::is_finite); ++code) {
    const auto operation = static_cast<Operation>(code);
    for (const Expr& a : terms) {
      for (const Expr& b : terms) {
        const double expected = compute(operation, value_at(a, point), value_at(b, point));
        const double actual = value_at(build(operation, a, b), point);
        if (std::isfinite(expected)) {
          EXPECT_NEAR(actual, expected, 1e-15 * std::abs(expected)) << code;
        } else {
          EXPECT_FALSE(std::isfinite(actual)) << code;
        }
      }
    }
  }
}

TEST(Expression, KeepsTheOrderOfCancellation) {
  EXPECT_EQ(value_at((x - 1e9) + 1e-9, {1e9}), 1e-9);
  EXPECT_DOUBLE_EQ(value_at(1e200 * (1e200 * x), {1e-300}), 1e100);
}

TEST(Expression, PowersAgreeWithTheLibrary) {
  for (const double exponent : {-70.0, -3.0, -1.5, -0.5, 0.0, 0.3, 0.5, 1.0, 2.5, 7.0, 64.0, 65.0}) {
    const double expected = std::pow(1.3, exponent);
    EXPECT_NEAR(value_at(pow(x, exponent), {1.3}), expected, 2e-14 * expected);
  }
  EXPECT_EQ(value_at(pow(x, 3), {-2}), -8);
  EXPECT_EQ(value_at(pow(x, -2), {-2}), 0.25);
  EXPECT_TRUE(std::isnan(value_at(pow(x, 1.5), {-2})));
}

TEST(Calculus, SubstitutesAllAtOnce) {
  const Expr z = Expr::variable(2);
  EXPECT_TRUE(same_structure(substitute(x / y + z, {y, x}), y / x + z));
  for (unsigned seed = 0; seed < 50; ++seed) {
    RandomFormulas random(seed);
    const Expr outer = random.formulas(variables(3), 15, 1)[0];
    const Exprs inner = random.formulas(variables(3), 8, 3);
    const auto point = random.point(3);
    const double expected = value_at(outer, evaluate(inner, point));
    EXPECT_NEAR(value_at(substitute(outer, inner), point), expected, 1e-12 * (1 + std::abs(expected)));
  }
}

TEST(Calculus, DerivativesMatchFiniteDifferencesAndGradients) {
  const Exprs coordinates = variables(3);
  for (unsigned seed = 0; seed < 400; ++seed) {
    RandomFormulas random(seed);
    const Expr formula = random.formulas(coordinates, 15, 1)[0];
    const Exprs point = constants(random.point(3));
    const Exprs direction = constants(random.point(3));
    const auto shifted = [&](double h) { return evaluate(add_scaled(point, h, direction), {}); };
    const auto difference = [&](double h) {
      return value_at(formula, shifted(h)) - value_at(formula, shifted(-h));
    };
    const double h = 1e-4;  // Fourth order, so rounding dominates: about 1e-16 / h.
    const double expected = (8 * difference(h) - difference(2 * h)) / (12 * h);

    const double forward = value_at(derivative({formula}, coordinates, direction)[0], shifted(0));
    const double reverse = value_at(dot(gradient(formula, coordinates), direction), shifted(0));
    EXPECT_NEAR(forward, expected, 1e-9 * (1 + std::abs(expected))) << seed;
    EXPECT_NEAR(reverse, forward, 1e-12 * (1 + std::abs(forward))) << seed;
  }
}

// Written as a tree this would have 2^30000 nodes, and recursion through it would exhaust the stack.
TEST(Calculus, HandlesDeepSharedGraphs) {
  const auto iterate = [](auto value) {
    for (int i = 0; i < 30000; ++i) value = value - 1e-5 * (value * value);
    return value;
  };
  const Expr deep = iterate(x);
  const double expected = (iterate(1.001) - iterate(0.999)) / 0.002;
  EXPECT_EQ(substitute(deep, {1.0}).constant(), iterate(1.0));
  EXPECT_NEAR(value_at(derivative({deep}, {x}, {1.0})[0], {1}), expected, 1e-6);
  EXPECT_NEAR(value_at(gradient(deep, {x})[0], {1}), expected, 1e-6);
  EXPECT_TRUE((deep - iterate(x)).is_zero());
}

TEST(Calculus, RefusesMisuse) {
  EXPECT_THROW(gradient(x, {x + y}), std::logic_error);
  EXPECT_THROW(derivative({x}, {x}, {}), std::logic_error);
  EXPECT_THROW(value_at(y, {1}), std::logic_error);
  EXPECT_THROW(dot({x}, {x, y}), std::logic_error);
}

}  // namespace
}  // namespace srbridge
