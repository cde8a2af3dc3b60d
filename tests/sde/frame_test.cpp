// The brackets and drifts that the schemes are built from.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "srbridge/heisenberg/heisenberg.hpp"
#include "symbolic/random_formulas.hpp"

namespace srbridge {
namespace {

TEST(Frame, BracketsSatisfyTheJacobiIdentity) {
  double largest_term = 0;
  for (unsigned seed = 0; seed < 30; ++seed) {
    RandomFormulas random(seed);
    const Field a = random.formulas(variables(3), 10, 3);
    const Field b = random.formulas(variables(3), 10, 3);
    const Field c = random.formulas(variables(3), 10, 3);
    const Point point = random.point(3);
    const Point first = evaluate(bracket(a, bracket(b, c)), point);
    const Point second = evaluate(bracket(b, bracket(c, a)), point);
    const Point third = evaluate(bracket(c, bracket(a, b)), point);
    for (int i = 0; i < 3; ++i) {
      EXPECT_NEAR(first[i] + second[i], -third[i], 1e-12 * (1 + std::abs(first[i]) + std::abs(second[i])));
      largest_term = std::max(largest_term, std::abs(third[i]));
    }
  }
  EXPECT_GT(largest_term, 0.1);
}

TEST(Frame, HeisenbergHasAVerticalBracketAndNoDriftInAnyConvention) {
  const Frame frame = Heisenberg(5).frame();
  EXPECT_EQ(evaluate(bracket(frame.fields[0], frame.fields[2]), {}), (Point{0, 0, 0, 0, 1}));
  for (const Field& drift : {frame.stratonovich_drift(), frame.ito_drift(), frame.reversed_drift()}) {
    EXPECT_TRUE(std::ranges::all_of(drift, &Expr::is_zero));
  }
}

// sigma = x^2 has div sigma = 2x and D_sigma sigma = 2x^3.
TEST(Frame, DriftsMatchAWorkedExample) {
  const Expr x = Expr::variable(0);
  const Frame frame{{"x"}, {{x * x}}, {3.0}};
  EXPECT_TRUE(frame.has_drift());
  EXPECT_EQ(evaluate(frame.stratonovich_drift(), Point{2}), Point{8 + 3});
  EXPECT_EQ(evaluate(frame.ito_drift(), Point{2}), Point{16 + 3});
  EXPECT_EQ(evaluate(frame.reversed_drift(), Point{2}), Point{8 - 3});
}

}  // namespace
}  // namespace srbridge
