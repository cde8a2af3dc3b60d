#include "srbridge/sde/scheme.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <functional>
#include <stdexcept>
#include <utility>

#include "sde/sampling.hpp"
#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

const Expr x = Expr::variable(0);
const Expr y = Expr::variable(1);

// A frame with no group law. The schemes ask for nothing else.
class BareGeometry : public Geometry {
 public:
  explicit BareGeometry(Frame frame) : frame_(std::move(frame)) {}
  std::string name() const override { return "bare"; }
  std::string definition() const override { return name(); }
  const Frame& frame() const override { return frame_; }
  Chart adapted_chart(const Point&) const override { throw std::logic_error("not needed"); }
  Exprs approximate_score(const Exprs&, const Exprs&, const Point&) const override {
    throw std::logic_error("not needed");
  }
  Geodesics geodesics(const Point&, const Point&, const Communicator&) const override { return {}; }
  std::vector<Route> routes(const Point&, const Point&, double, const Communicator&) const override {
    return {};
  }

 private:
  Frame frame_;
};

using Pair = std::array<double, 2>;
using Increments = std::vector<Pair>;
using Rule = std::function<Exprs(const Step&, const Expr& area)>;

constexpr double kHorizon = 0.25;
constexpr int kFineSteps = 2048;

Increments brownian_path(Normals& normals) {
  Increments path(kFineSteps);
  for (Pair& increment : path) {
    for (double& component : increment) component = std::sqrt(kHorizon / kFineSteps) * normals();
  }
  return path;
}

// A rule applied in equal steps, each given the increment and the area of its part of a fine path.
class CoarseSolver {
 public:
  CoarseSolver(const Rule& rule, int dimension, int steps)
      : steps_(steps),
        function_(
            rule({variables(dimension, 3), variables(2), kHorizon / steps, std::sqrt(kHorizon / steps), {}},
                 Expr::variable(2)),
            3 + dimension) {}

  Point solve(Point point, const Increments& path) {
    const int stride = kFineSteps / steps_;
    std::vector<double> arguments(3 + point.size());
    for (int step = 0; step < steps_; ++step) {
      Pair w{};
      double area = 0;
      for (const Pair& dw : std::span(path).subspan(step * stride, stride)) {
        area += (w[0] * dw[1] - w[1] * dw[0]) / 2;
        w = {w[0] + dw[0], w[1] + dw[1]};
      }
      std::ranges::copy(w, arguments.begin());
      arguments[2] = area;
      std::ranges::copy(point, arguments.begin() + 3);
      function_(arguments, point);
    }
    return point;
  }

 private:
  int steps_;
  Function function_;
};

// A planar equation, and its solutions on fine paths, found without the code under test.
struct Problem {
  BareGeometry geometry;
  Point start;
  std::vector<std::pair<Increments, Point>> solutions;

  Problem(Frame frame, Point from, const std::function<Point(Point, const Increments&)>& solve)
      : geometry(std::move(frame)), start(std::move(from)) {
    Normals normals(1);
    for (int i = 0; i < 500; ++i) {
      const Increments path = brownian_path(normals);
      solutions.emplace_back(path, solve(start, path));
    }
  }

  std::vector<double> errors(const Rule& rule, int steps) const {
    CoarseSolver solver(rule, 2, steps);
    std::vector<double> result;
    for (const auto& [path, exact] : solutions) {
      const Point end = solver.solve(start, path);
      result.push_back(std::hypot(end[0] - exact[0], end[1] - exact[1]));
    }
    return result;
  }

  Rule rule(Scheme scheme) const {
    return [this, scheme](const Step& step, const Expr&) { return advance(geometry, {scheme, {}}, step); };
  }
};

const Problem& noncommuting() {
  static const Problem problem(
      {{"x", "y"}, {{1.0, 0.0}, {0.0, sin(x) + 0.5 * cos(y)}}, {-0.5 * y, 0.0}}, {0.3, 0.8},
      [](Point point, const Increments& path) {
        const double h = kHorizon / kFineSteps;
        for (const Pair& dw : path) {  // The midpoint rule, with sigma_0 worked out by hand.
          const auto change = [&](double a, double b) {
            return Pair{dw[0] - 0.5 * b * h,
                        (std::sin(a) + 0.5 * std::cos(b)) * (dw[1] - 0.25 * std::sin(b) * h)};
          };
          const Pair first = change(point[0], point[1]);
          const Pair second = change(point[0] + first[0] / 2, point[1] + first[1] / 2);
          point[0] += second[0];
          point[1] += second[1];
        }
        return point;
      });
  return problem;
}

// sigma = x and Z = 0 give log X_t = log X_0 + W_t + t / 2 in each coordinate.
const Problem& commuting() {
  static const Problem problem({{"x", "y"}, {{x, 0.0}, {0.0, y}}, {0.0, 0.0}}, {1, 2},
                               [](Point point, const Increments& path) {
                                 Pair w{};
                                 for (const Pair& dw : path) w = {w[0] + dw[0], w[1] + dw[1]};
                                 for (int i = 0; i < 2; ++i) point[i] *= std::exp(w[i] + kHorizon / 2);
                                 return point;
                               });
  return problem;
}

double mean_of(const std::vector<double>& values) {
  Average average;
  for (const double value : values) average.add(value);
  return average.mean();
}

// One term a path, whose mean is the least-squares slope of log error against log step, and whose spread
// gives its standard error by the delta method.
Average fitted_order(const Problem& problem, const Rule& rule) {
  std::vector<double> terms(problem.solutions.size());
  for (const auto& [steps, lever] : {std::pair{16, 1.5}, {32, 0.5}, {64, -0.5}, {128, -1.5}}) {
    const auto errors = problem.errors(rule, steps);
    const double mean = mean_of(errors);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      terms[i] += lever / (5 * std::log(2)) * (std::log(mean) + errors[i] / mean - 1);
    }
  }
  Average order;
  for (const double term : terms) order.add(term);
  return order;
}

void expect_order(const Problem& problem, const Rule& rule, double expected) {
  const Average order = fitted_order(problem, rule);
  EXPECT_NEAR(order.mean(), expected, kSigmas * order.error());
  EXPECT_LT(kSigmas * order.error(), 0.2) << "orders 1/2 and 1 must be told apart";
}

Rule taylor(const Frame& frame, double area_factor) {
  return [=](const Step& step, const Expr& area) { return taylor_step(frame, step, {area_factor * area}); };
}

Rule flow(const Geometry& geometry) {
  return [&](const Step& step, const Expr&) {
    return flow_step(geometry, geometry.frame().stratonovich_drift(), step);
  };
}

TEST(Order, IsOneHalfWithoutAreasOnANoncommutingFrame) {
  expect_order(noncommuting(), noncommuting().rule(Scheme::euler), 0.5);
  expect_order(noncommuting(), noncommuting().rule(Scheme::heun), 0.5);
  expect_order(noncommuting(), flow(noncommuting().geometry), 0.5);
}

TEST(Order, IsOneForTaylorWithTheTrueAreasOnly) {
  const Frame& frame = noncommuting().geometry.frame();
  expect_order(noncommuting(), taylor(frame, 1), 1);
  EXPECT_GT(fitted_order(noncommuting(), taylor(frame, -1)).sigmas_from(1), kSigmas);
  EXPECT_GT(fitted_order(noncommuting(), taylor(frame, 0)).sigmas_from(1), kSigmas);
}

TEST(Order, IsOneForHeunButNotEulerOnACommutingFrame) {
  expect_order(commuting(), commuting().rule(Scheme::heun), 1);
  expect_order(commuting(), commuting().rule(Scheme::euler), 0.5);
}

TEST(Order, IsFourForTheFlowAlongASmoothPath) {
  const auto error = [](double h) {
    const Step step{{1.0, 2.0}, {h, -h}, h, std::sqrt(h), {}};
    return evaluate(flow_step(commuting().geometry, {x, 0.0}, step), {})[0] - std::exp(2 * h);
  };
  // The local error is -(2h)^5 / 120 to leading order.
  EXPECT_NEAR(error(0.005) / (-1e-10 / 120), 1, 0.01);
}

// With order 1/2 and constants below 1, the error on the finest grid is below the root of its step.
TEST(Limit, IsTheSolutionButNotWithTheWrongConvention) {
  const double bound = std::sqrt(kHorizon / kFineSteps);
  const Problem& problem = noncommuting();
  const Frame& frame = problem.geometry.frame();
  for (const Rule& rule : {problem.rule(Scheme::euler), problem.rule(Scheme::heun), taylor(frame, 1)}) {
    EXPECT_LT(mean_of(problem.errors(rule, kFineSteps)), bound);
  }
  const Rule wrong = [&](const Step& step, const Expr&) { return heun_step(frame, frame.ito_drift(), step); };
  EXPECT_GT(mean_of(problem.errors(wrong, kFineSteps)), bound);
}

TEST(Limit, LogOfGeometricMotionHasMeanHalfTheTime) {
  for (const Scheme scheme : {Scheme::euler, Scheme::heun, Scheme::taylor}) {
    CoarseSolver solver(commuting().rule(scheme), 2, 256);
    Average logarithm;
    for (const auto& solution : commuting().solutions) {
      for (const double end : solver.solve({1, 1}, solution.first)) logarithm.add(std::log(end));
    }
    EXPECT_LT(logarithm.sigmas_from(kHorizon / 2), kSigmas);
    EXPECT_GT(logarithm.sigmas_from(kHorizon), kSigmas) << "a doubled sigma_0 must be caught";
  }
}

TEST(Taylor, StartsAtTheGivenPoint) {
  const Step step{{0.3, 0.8}, {0.0, 0.0}, 0, 0, {1.0, -2.0, 0.5}};
  EXPECT_EQ(evaluate(advance(noncommuting().geometry, {Scheme::taylor, {}}, step), {}), (Point{0.3, 0.8}));
}

TEST(Group, OneStepIsExactGivenTheArea) {
  const Heisenberg group(3);
  Normals normals(2);
  const Increments path = brownian_path(normals);
  const Point start{0.5, -0.2, 0.8};
  Point exact = start;
  for (const Pair& dw : path) {
    exact = {exact[0] + dw[0], exact[1] + dw[1], exact[2] + (exact[0] * dw[1] - exact[1] * dw[0]) / 2};
  }
  const auto error = [&](const Rule& rule, int steps) {
    const Point end = CoarseSolver(rule, 3, steps).solve(start, path);
    return std::hypot(end[0] - exact[0], end[1] - exact[1], end[2] - exact[2]);
  };
  EXPECT_LT(error([&](const Step& step, const Expr& area) { return group_step(group, step, {area}); }, 1),
            1e-13);
  EXPECT_LT(error(flow(group), kFineSteps), 1e-13);
  EXPECT_GT(error(flow(group), 1), 1e-6);
}

TEST(Group, HeunIsTheProductWithoutArea) {
  const Heisenberg group(5);
  const Step step{variables(5), variables(4, 5), 1, 1, {}};
  Point arguments(9);
  Normals(4).fill(arguments);
  const Point product = evaluate(advance(group, {Scheme::heun, {}}, step), arguments);
  const Point general = evaluate(heun_step(group.frame(), Field(5), step), arguments);
  for (int i = 0; i < 5; ++i) EXPECT_NEAR(product[i], general[i], 1e-14);
}

// In dimension 2k + 1, z after one step from the origin is a sum of k independent areas.
TEST(Group, DrawsTheVerticalVariance) {
  const Heisenberg group(5);
  const SchemeOptions options{Scheme::group, {}};
  const int extra = extra_normals(group, options);
  const Step step{Exprs(5), add_scaled(Exprs(4), 2, variables(4)), 4, 2, variables(extra, 4)};
  Function height({advance(group, options, step)[4]}, 4 + extra);
  Normals normals(3);
  std::vector<double> arguments(4 + extra);
  Average variance;
  for (int i = 0; i < 20000; ++i) {
    double z = 0;
    normals.fill(arguments);
    height(arguments, {&z, 1});
    variance.add(z * z);
  }
  EXPECT_LT(variance.sigmas_from(2 * 4.0 * 4.0 / 4), kSigmas);
}

TEST(Group, NormalsGrowLinearlyWithTheDimension) {
  for (const int k : {1, 2, 64}) EXPECT_EQ(extra_normals(Heisenberg(2 * k + 1), {Scheme::group, {}}), 3 * k);
  EXPECT_EQ(extra_normals(Heisenberg(3), {Scheme::heun, {}}), 0);
  EXPECT_EQ(extra_normals(commuting().geometry, {Scheme::taylor, {}}), 0);
}

TEST(Group, IsRefusedWithoutAGroupLaw) {
  EXPECT_THROW(extra_normals(noncommuting().geometry, {Scheme::group, {}}), InputError);
}

}  // namespace
}  // namespace srbridge
