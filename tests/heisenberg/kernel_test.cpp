#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <numbers>
#include <random>
#include <sstream>

#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/simd/dispatch.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

using std::numbers::pi;

// The kernel from 0 at time t, at (radius, 0, ..., 0, z).
ExactKernel::Value kernel_at(const Heisenberg& group, double radius, double z, double t = 1) {
  Point point(group.frame().dimension());
  point.front() = radius;
  point.back() = z;
  return group.exact_kernel()->at(t, Point(point.size()), point);
}

double tolerance(double relative, double value) { return relative * std::max(1.0, std::abs(value)); }

void expect_reference_values(const std::string& name, int rows) {
  const Heisenberg group(3);
  std::ifstream file(SRBRIDGE_TEST_DATA "/" + name);
  std::string line;
  std::getline(file, line);
  int seen = 0;
  for (; std::getline(file, line); ++seen) {
    std::ranges::replace(line, ',', ' ');
    std::istringstream fields(line);
    std::array<double, 7> row{};
    for (double& field : row) fields >> field;
    const auto value = group.exact_kernel()->at(row[0], {0, 0, 0}, {row[1], row[2], row[3]});
    // The files have 12 digits.
    const auto allowed = [](double x) { return std::max(1e-9, 1e-11 * std::abs(x)); };
    EXPECT_NEAR(value.log_density, row[4], allowed(row[4])) << line;
    EXPECT_NEAR(value.score[0], row[5], allowed(row[5])) << line;
    EXPECT_NEAR(value.score[1], row[6], allowed(row[6])) << line;
  }
  EXPECT_EQ(seen, rows);
}

TEST(HeisenbergKernel, MatchesReferenceValues) {
  expect_reference_values("heisenberg_tails.csv", 24);
  expect_reference_values("heisenberg_forward.csv", 400);
}

TEST(HeisenbergKernel, ClosedFormsOnTheAxis) {
  for (const double z : {0.0, 1e-300, 1e-8, 0.01, 0.3, 1.0, 7.0, 1e3, 1e5, 1e7, 1e11}) {
    const double log_sech_squared = -2 * (pi * z + std::log1p(std::exp(-2 * pi * z)) - std::log(2));
    const double three = log_sech_squared - std::log(4);
    EXPECT_NEAR(kernel_at(Heisenberg(3), 0, z).log_density, three, tolerance(1e-13, three)) << z;
    if (z < 0.01) continue;
    // For k = 2 the density is (pi z coth(pi z) - 1) / (4 pi sinh^2(pi z)).
    const double five = std::log((pi * z / std::tanh(pi * z) - 1) / (4 * pi)) + log_sech_squared -
                        2 * std::log(std::tanh(pi * z));
    EXPECT_NEAR(kernel_at(Heisenberg(5), 0, -z).log_density, five, tolerance(1e-12, five)) << z;
  }
}

TEST(HeisenbergKernel, HasMassOneAndTheRightVariance) {
  for (const int k : {1, 2, 5}) {
    const Heisenberg group(2 * k + 1);
    const double t = 0.7;
    const double log_step = 0.16;
    const double z_step = 0.14;
    double mass = 0;
    double variance = 0;
    // The trapezoid rule in log |w| and z.
    for (double radius = 7.5; std::pow(radius, 2 * k) > 1e-7; radius *= std::exp(-log_step)) {
      const double shell = 2 * std::pow(pi * radius * radius, k) / std::tgamma(k) * log_step * z_step;
      for (int i = 0; i < 50; ++i) {
        const double z = (i + 0.5) * z_step;
        const double part = 2 * shell * std::exp(kernel_at(group, radius, z, t).log_density);
        mass += part;
        variance += part * z * z;
      }
    }
    EXPECT_NEAR(mass, 1, 1e-4) << k;
    EXPECT_NEAR(variance, k * t * t / 4, 1e-4) << k;
  }
}

// d/dt log p = (|S|^2 + div S) / 2, and S is the gradient of log p.
TEST(HeisenbergKernel, SolvesTheHeatEquation) {
  for (const int k : {1, 2, 3, 20}) {
    const Heisenberg group(2 * k + 1);
    const ExactKernel& kernel = *group.exact_kernel();
    const Point from(2 * k + 1, 0.25);
    for (const auto& [size, z] : {std::pair{0.5, 0.3}, {0.001, -4.0}, {3.0, 0.01}, {2.0, -9.0}}) {
      Point step(2 * k + 1, z);
      for (int j = 0; j < 2 * k; ++j) step[j] = size * std::cos(j);
      const Point to = group.multiply(from, step);
      const double t = 0.4;
      const double h = 1e-5;
      const auto score = kernel.at(t, from, to).score;
      double rate = 0;
      for (int j = 0; j < 2 * k; ++j) {
        Point move(2 * k + 1);
        move[j] = h;
        const auto ahead = kernel.at(t, from, group.multiply(to, move));
        const auto behind = kernel.at(t, from, group.multiply(to, group.inverse(move)));
        EXPECT_NEAR((ahead.log_density - behind.log_density) / (2 * h), score[j], tolerance(1e-6, score[j]));
        rate += (score[j] * score[j] + (ahead.score[j] - behind.score[j]) / (2 * h)) / 2;
      }
      EXPECT_NEAR((kernel.at(t + h, from, to).log_density - kernel.at(t - h, from, to).log_density) / (2 * h),
                  rate, tolerance(1e-6, rate));
    }
  }
}

// Beside the axis at large z the density is a Bessel function of kappa = 2 |w| sqrt(pi z).
TEST(HeisenbergKernel, BesselLimitBesideTheAxis) {
  const double z = 1e7;
  for (const int k : {1, 3}) {
    for (const double kappa : {1e-3, 0.5, 3.0, 40.0}) {
      const double unit = 2 * std::sqrt(pi * z);
      const double expected = unit * std::cyl_bessel_i(k, kappa) / std::cyl_bessel_i(k - 1, kappa);
      EXPECT_NEAR(kernel_at(Heisenberg(2 * k + 1), kappa / unit, z).score[0] / expected, 1, 1e-5);
    }
  }
}

TEST(HeisenbergKernel, FollowsTheDistanceFarOut) {
  for (const int k : {1, 4}) {
    const Heisenberg group(2 * k + 1);
    for (const double radius : {0.0, 1e-9, 1e-4, 1.0, 100.0, 3200.0}) {
      for (const double z : {0.0, 1e-9, 1.0, 1e4, 1e7}) {
        const double squared = std::pow(Heisenberg(3).distance({0, 0, 0}, {radius, 0, z}), 2);
        // The factor in front of the exponential is at most a power of the distance.
        EXPECT_NEAR(kernel_at(group, radius, z).log_density, -squared / 2, k * (2 + std::log1p(squared)));
      }
    }
  }
}

TEST(HeisenbergKernel, RefusesWhatItCannotCompute) {
  const Heisenberg group(3);
  for (const double t : {0.0, -1.0, 1e-13, std::nan("")}) EXPECT_THROW(kernel_at(group, 1, 1, t), InputError);
}

double table_error(const Heisenberg& group, const Point& from, const Point& to, double t, int lane) {
  const ExactKernel& kernel = *group.exact_kernel();
  const auto table = kernel.tabulated(1 / t, from, constants(to), variables(2));
  const auto where = evaluate(table.arguments, {});
  std::array<FloatRow, 2> arguments{};
  std::array<FloatRow, 2> values{};
  for (int i = 0; i < 2; ++i) arguments[i][lane] = static_cast<float>(where[i]);
  kernel.look_up(arguments.data(), values.data());
  const auto score = evaluate(table.score, Point{values[0][lane], values[1][lane]});
  const auto exact = kernel.at(t, from, to).score;
  double error = 0;
  double size = 0;
  for (std::size_t j = 0; j < exact.size(); ++j) {
    error += std::pow(score[j] - exact[j], 2);
    size += std::pow(exact[j], 2);
  }
  return std::sqrt(error / size);
}

TEST(HeisenbergKernel, TableIsAccurateEverywhereOnEveryInstructionSet) {
  const InstructionSet before = current_instruction_set();
  std::mt19937_64 engine(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (const int k : {1, 2, 16}) {
    const Heisenberg group(2 * k + 1);
    const Point from(2 * k + 1, 0.5);
    const double t = 0.01;
    for (const InstructionSet set : supported_instruction_sets()) {
      use_instruction_set(set);
      for (int i = 0; i < 1000; ++i) {
        const double decades = i % 2 == 0 ? 8 : 2;
        const double radius = std::sqrt(t * std::pow(10, decades * uniform(engine)));
        Point step(2 * k + 1);
        for (double& x : step) x = radius * uniform(engine);
        step.back() = t * std::pow(10, decades * uniform(engine)) * uniform(engine);
        ASSERT_LT(table_error(group, from, group.multiply(from, step), t, i % kLanes), 1e-3)
            << k << ' ' << radius << ' ' << step.back();
      }
    }
  }
  use_instruction_set(before);
}

TEST(HeisenbergKernel, TableTakesArgumentsOutsideItToItsEdge) {
  const Heisenberg group(3);
  std::array<FloatRow, 2> arguments{};
  arguments.fill({{0, NAN, -5, 1, 7, INFINITY}});
  std::array<FloatRow, 2> values{};
  group.exact_kernel()->look_up(arguments.data(), values.data());
  for (int lane = 0; lane < 6; ++lane) EXPECT_EQ(values[0][lane], values[0][lane / 3 * 3]);
}

}  // namespace
}  // namespace srbridge
