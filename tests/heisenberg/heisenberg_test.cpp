#include "srbridge/heisenberg/heisenberg.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "srbridge/parallel/communicator.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

using std::numbers::pi;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::Pointwise;

const Point kOrigin = {0, 0, 0};
const Point kA = {0.3, -1.2, 0.7, 0.4, 2};
const Point kB = {-0.5, 0.1, 1.5, -0.8, 0.6};

// Simpson's rule for the horizontal motion, nested in another for the area that it sweeps.
Point follow(const Control& control, Point point, double until = 1) {
  const int steps = 200;
  const int k = control.rank / 2;
  const double h = until / steps;
  for (int step = 0; step < steps; ++step) {
    const auto u0 = control.at(step * h);
    const auto u1 = control.at((step + 0.5) * h);
    const auto u2 = control.at((step + 1) * h);
    for (int j = 0; j < 2 * k; ++j) {
      const int partner = (j + k) % (2 * k);
      const double middle = point[j] + h * (5 * u0[j] + 8 * u1[j] - u2[j]) / 24;
      const double end = point[j] + h * (u0[j] + 4 * u1[j] + u2[j]) / 6;
      point.back() +=
          (j < k ? h : -h) * (point[j] * u0[partner] + 4 * middle * u1[partner] + end * u2[partner]) / 12;
      point[j] = end;
    }
  }
  return point;
}

std::vector<double> observe(const Geodesic& geodesic, const std::vector<double>& fractions) {
  std::vector<double> path;
  for (const double s : fractions) {
    for (const double x : geodesic.at(s)) path.push_back(x);
  }
  return path;
}

TEST(Control, FitsAPolynomialExactly) {
  const Control control = Control::fit(2, 4, [](double s) { return std::vector<double>{s * s * s, 2}; });
  EXPECT_THAT(control.at(0.3), Pointwise(DoubleNear(1e-14), Point{0.027, 2}));
  EXPECT_NEAR(control.energy(), 1.0 / 7 + 4, 1e-14);
}

TEST(MatchNearest, TakesTheCurveWithTheLeastLargestGap) {
  const auto matcher = match_nearest({{0, 0, 6, 8}, {3, 4, 0, 1}, {9, 9, 0, 0}}, 2);
  const auto match = matcher->match(std::vector<double>{0, 0, 0, 0});
  EXPECT_EQ(match.nearest, 1);
  EXPECT_EQ(match.distance, 5);
  EXPECT_TRUE(std::isinf(matcher->match(std::vector<double>{0, 0, NAN, 0}).distance));
}

TEST(Heisenberg, RefusesBadDimensionsAndPoints) {
  for (const int dimension : {-1, 1, 4, Heisenberg::kLargestDimension + 2}) {
    EXPECT_THROW(Heisenberg{dimension}, InputError);
  }
  EXPECT_THROW(Heisenberg(3).distance(kOrigin, kA), InputError);
  EXPECT_THROW(Heisenberg(3).adapted_chart({0, NAN, 0}), InputError);
}

TEST(Heisenberg, GroupLaw) {
  const Heisenberg group(5);
  EXPECT_THAT(Heisenberg(3).multiply({1, 0, 0}, {0, 1, 0}), ElementsAre(1, 1, 0.5));
  EXPECT_THAT(group.multiply(kA, group.inverse(kA)), Pointwise(DoubleNear(1e-15), Point(5)));
  EXPECT_THAT(group.multiply(kA, group.relative(kA, kB)), Pointwise(DoubleNear(1e-15), kB));
}

TEST(Heisenberg, FrameIsTheDerivativeOfTheProduct) {
  const Heisenberg group(5);
  EXPECT_THAT(group.frame().coordinates, ElementsAre("x1", "x2", "y1", "y2", "z"));
  const Exprs product = group.product(constants(kA), variables(5)).value_or(Exprs());
  EXPECT_THAT(evaluate(product, kB), Pointwise(DoubleNear(1e-15), group.multiply(kA, kB)));
  for (const Field& field : group.frame().fields) {
    EXPECT_THAT(evaluate(along(field, product), kB),
                Pointwise(DoubleNear(1e-15), evaluate(field, group.multiply(kA, kB))));
  }
  EXPECT_THAT(evaluate(bracket(group.frame().fields[1], group.frame().fields[3]), kA),
              ElementsAre(0, 0, 0, 0, 1));
}

TEST(Heisenberg, ChartIsAccurateBesideAFarCentre) {
  const Point centre = {1e6 + 0.1, 1e6 + 0.1, 3};
  const Point point = {centre[0] + 0x1p-20, centre[1] + 0x1p-20, 3 + 0x1p-40};
  const Chart chart = Heisenberg(3).adapted_chart(centre);
  EXPECT_THAT(evaluate(chart.coordinates, point), ElementsAre(0x1p-20, 0x1p-20, 0x1p-40));
  EXPECT_THAT(chart.weights, ElementsAre(1, 1, 2));
}

TEST(Heisenberg, SymmetricFeatures) {
  const Heisenberg group(3);
  const Point centre = {1, -2, 0.5};
  const Point point = group.multiply(centre, {3, 4, 7});
  const Features features = group.symmetric_features(centre, 75).value_or(Features());
  EXPECT_THAT(evaluate(features.values, point), Pointwise(DoubleNear(1e-14), Point{10, 7}));
  EXPECT_THAT(evaluate(features.basis.at(0), point), Pointwise(DoubleNear(1e-15), Point{0.3, 0.4}));
  EXPECT_THAT(evaluate(features.basis.at(1), point), Pointwise(DoubleNear(1e-15), Point{-0.4, 0.3}));
}

TEST(Heisenberg, ApproximateScoreIsTheGradientOfTheApproximateDistance) {
  const Heisenberg group(5);
  const auto score = evaluate(group.approximate_score(constants(kA), variables(5), kA), kB);
  for (int j = 0; j < 4; ++j) {
    const auto squared = [&](double h) {
      Point step(5);
      step[j] = h;
      return std::pow(group.approximate_distance(kA, group.multiply(kB, step)), 2);
    };
    EXPECT_NEAR(score[j], -0.5 * (squared(0.01) - squared(-0.01)) / 0.02, 1e-11);
  }
}

TEST(HeisenbergGeodesics, DistanceFromThePlaneToTheAxis) {
  const Heisenberg group(3);
  EXPECT_EQ(group.distance(kOrigin, {3, 4, 0}), 5);
  EXPECT_NEAR(group.distance(kOrigin, {0, 0, -2}), std::sqrt(8 * pi), 1e-14);
  // A circular arc of length 1 that turns by `angle`: its chord, and the area between the two.
  const long double full = 2 * std::numbers::pi_v<long double>;
  for (long double gap = 1e-15L; gap < 4; gap *= 1.7L) {
    for (const long double angle : {gap, full - gap}) {
      const auto chord = static_cast<double>(2 * std::sin(angle / 2) / angle);
      const auto area = static_cast<double>(angle < 1e-4L ? angle / 12 * (1 - angle * angle / 20)
                                                          : (angle - std::sin(angle)) / (2 * angle * angle));
      for (const double scale : {1e-30, 1.0, 1e30}) {
        EXPECT_NEAR(group.distance(kOrigin, {0, scale * chord, scale * scale * area}) / scale, 1, 1e-14);
      }
    }
  }
}

TEST(HeisenbergGeodesics, CurvesAndControlsReachTheEnd) {
  const Heisenberg group(5);
  for (const double radius : {0.0, 1e-14, 1e-11, 1e-6, 0.1, 2.0}) {
    for (const double z : {0.0, 1e-200, 1e-9, -0.3, 5.0}) {
      const Point end = group.multiply(kA, {0.6 * radius, 0, 0, -0.8 * radius, z});
      const Geodesics found = group.geodesics(kA, end, Communicator());
      ASSERT_FALSE(found.curves.empty());
      for (const Geodesic& curve : found.curves) {
        EXPECT_NEAR(curve.length, group.distance(kA, end), 1e-12);
        EXPECT_NEAR(curve.control.energy(), curve.length * curve.length, 1e-12);
        EXPECT_THAT(curve.at(1), Pointwise(DoubleNear(1e-12), end));
        EXPECT_THAT(follow(curve.control, kA, 0.7), Pointwise(DoubleNear(1e-7), curve.at(0.7)));
      }
    }
  }
}

TEST(HeisenbergGeodesics, ALoopHasOneGeodesicOfLengthZero) {
  const Geodesics found = Heisenberg(5).geodesics(kA, kA, Communicator());
  ASSERT_EQ(found.curves.size(), 1);
  EXPECT_FALSE(found.continuous_family);
  EXPECT_EQ(found.curves[0].length, 0);
  EXPECT_EQ(found.curves[0].at(0.5), kA);
  EXPECT_EQ(Heisenberg(5).routes(kA, kA, 1, Communicator()).size(), 1);
}

TEST(HeisenbergGeodesics, TheListedFamilyIsCentredAndIsotropic) {
  for (const int k : {1, 2, 3}) {
    Point end(2 * k + 1);
    end.back() = 1 / (4 * pi);
    const Geodesics family = Heisenberg(2 * k + 1).geodesics(Point(2 * k + 1), end, Communicator());
    EXPECT_TRUE(family.continuous_family);
    ASSERT_EQ(family.curves.size(), k == 1 ? 16 : 8 * k);
    double sum = 0;
    double squares = 0;
    for (const Geodesic& curve : family.curves) {
      const auto velocity = curve.control.at(0);
      const double projection = 0.6 * velocity.front() + 0.8 * velocity.back();
      sum += projection;
      squares += projection * projection;
    }
    EXPECT_NEAR(sum, 0, 1e-10);
    EXPECT_NEAR(squares / family.curves.size(), 0.5 / k, 1e-10);
  }
}

TEST(HeisenbergGeodesics, MatcherKnowsTheMembersBetweenThoseListed) {
  const Heisenberg group(5);
  const std::vector<double> fractions = {0, 0.2, 0.5, 0.7, 1};
  Point end = kA;
  end.back() -= 1;
  const Geodesics family = group.geodesics(kA, end, Communicator());
  const auto matcher = group.matcher(family, fractions);
  EXPECT_EQ(matcher->match(observe(family.curves[11], fractions)).nearest, 11);

  // The geodesic to a point just off the axis is all but a member of the family.
  const Point beside = group.multiply(end, {1e-10, 2e-10, -1e-10, 3e-10, 0});
  auto path = observe(group.geodesics(kA, beside, Communicator()).curves.at(0), fractions);
  EXPECT_LT(matcher->match(path).distance, 1e-8);
  EXPECT_GT(group.matcher({.curves = family.curves}, fractions)->match(path).distance, 0.1);
  path[2 * 5 + 4] += 0.25;
  EXPECT_NEAR(matcher->match(path).distance, 0.25, 1e-8);
}

TEST(HeisenbergRoutes, CoverTheCircleOnlyWhileItCarriesWeight) {
  const Heisenberg group(3);
  const Point end = {0.006, -0.008, -1};
  const double horizon = 0.03;
  EXPECT_EQ(group.routes(kOrigin, end, 0.001, Communicator()).size(), 1);
  EXPECT_EQ(group.routes(kOrigin, {1, 0, 0.01}, 100, Communicator()).size(), 1);
  for (const Route& route : group.routes(kOrigin, {0, 0, 1}, horizon, Communicator())) {
    EXPECT_EQ(route.share, 1.0 / 16);
  }

  const auto routes = group.routes(kOrigin, end, horizon, Communicator());
  ASSERT_EQ(routes.size(), 16);
  const double least = std::pow(group.distance(kOrigin, end), 2);
  EXPECT_NEAR(routes[0].control.energy(), least, 1e-12);
  double total = 0;
  for (const Route& route : routes) {
    total += route.share;
    EXPECT_NEAR(std::log(route.share / routes[0].share), (least - route.control.energy()) / (2 * horizon),
                0.01);
  }
  EXPECT_NEAR(total, 1, 1e-14);
  EXPECT_LT(routes.back().share, 0.2 * routes.front().share);
}

TEST(HeisenbergRoutes, EndAtTheEndPoint) {
  const Heisenberg group(5);
  for (const double z : {-1.0, 1.0}) {
    const Point end = group.multiply(kA, {0.1, -0.2, 0.3, 0.1, z});
    const auto routes = group.routes(kA, end, 1, Communicator());
    ASSERT_EQ(routes.size(), 16);
    for (const Route& route : routes)
      EXPECT_THAT(follow(route.control, kA), Pointwise(DoubleNear(1e-7), end));
  }
}

}  // namespace
}  // namespace srbridge
