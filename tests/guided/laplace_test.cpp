// The route and its Gaussian, against dense matrices and finite differences.

#include <gtest/gtest.h>

#include <numbers>

#include "guided/problems.hpp"

namespace srbridge::guided {
namespace {

using test::Workshop;

const Condition kTurn{{0, 0, 0}, {0.3, 0.4, 0.9}, 0.02};

// The Hessian of |u|^2 / 2 - multiplier . g(u), from values of g alone.
Matrix dense_hessian(Expander& expander, const Expansion& at) {
  constexpr double kShift = 1e-3;
  const auto size = at.track.noise.size();
  const auto pull = [&](int i, int j, double a, double b) {
    Track track = at.track;
    track.noise[i] += a * kShift;
    track.noise[j] += b * kShift;
    return at.multiplier.dot(expander.miss(track));
  };
  Matrix hessian = Matrix::Identity(size, size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      hessian(i, j) -= (pull(i, j, 1, 1) - pull(i, j, 1, -1) - pull(i, j, -1, 1) + pull(i, j, -1, -1)) /
                       (4 * kShift * kShift);
    }
  }
  return hessian;
}

Matrix dense_gradients(Expander& expander, const Track& centre) {
  Matrix gradients(centre.noise.size(), expander.chain.dimension);
  for (int i = 0; i < gradients.rows(); ++i) {
    Track ahead = centre;
    Track behind = centre;
    ahead.noise[i] += 1e-4;
    behind.noise[i] -= 1e-4;
    gradients.row(i) = (expander.miss(ahead) - expander.miss(behind)) / 2e-4;
  }
  return gradients;
}

TEST(Laplace, TheRiccatiRecursionGivesTheDenseDeterminant) {
  Workshop shop("se2", kTurn, 6);
  const Minimum route = shop.atlas().anchors.at(0).centre;
  ASSERT_EQ(route.expansion.slice.size(), 0);
  const Matrix gradients = dense_gradients(shop.expander, route.expansion.track);
  EXPECT_LT(shop.expander.miss(route.expansion.track).norm(), 1e-4);
  EXPECT_LT((times(gradients, route.expansion.multiplier) - route.expansion.track.noise).norm(), 1e-3);

  const Matrix tangents =
      spectrum_of(times(gradients, gradients.transpose())).vectors.leftCols(gradients.rows() - 3);
  const Matrix form = inner(tangents, times(dense_hessian(shop.expander, route.expansion), tangents));
  const auto log_det = [](const Matrix& matrix) { return spectrum_of(matrix).values.array().log().sum(); };
  const double flat = -(log_det(inner(gradients, gradients)) + 3 * std::log(2 * std::numbers::pi)) / 2;
  EXPECT_NEAR(route.gaussian.log_prefactor, flat - log_det(form) / 2, 1e-5);
  EXPECT_GT(std::abs(log_det(form)), 0.1) << "so leaving out the curvature would have shown";
  EXPECT_NEAR(modes_of(shop.expander, route.expansion).values[0], spectrum_of(form).values[0], 0.01);
}

TEST(Laplace, TheSkeletonHasOrderFourAndItsLimitIsTheDistance) {
  const Condition condition{test::bent(test::kPaperStart), test::kOrigin, 1e-6};
  const auto group = make_geometry("heisenberg", 3);
  const Geodesic geodesic = group->geodesics(test::kPaperStart, test::kOrigin, Communicator()).curves.at(0);
  const double action = geodesic.length * geodesic.length / (2 * condition.horizon);
  std::vector<double> errors;
  for (const int steps : {40, 80}) {
    Workshop shop(test::kBentHeisenberg, condition, steps);
    Track track = track_of(shop.chain, shop.grid, geodesic.control);
    track.skeleton = true;
    const Expansion route = settle(shop.expander, track, {}).value().expansion;
    errors.push_back(route.action() - action);
    EXPECT_NEAR(grid_error(shop.expander, route).action, errors.back(), 1e-3);
  }
  EXPECT_GT(std::abs(errors[0]), 0.1);
  EXPECT_NEAR(errors[0] / errors[1], 16, 2);
}

TEST(Laplace, HalvingTheStepsKeepsTheEnergyAndNearlyTheEnd) {
  Workshop shop("heisenberg", {test::kPaperStart, test::kOrigin, 0.1}, 8);
  Track track = track_of(shop.chain, shop.grid, shop.geodesic_controls().at(0));
  track.skeleton = true;
  const Track halved = with_halved_steps(shop.chain, track);
  EXPECT_NEAR(halved.noise.norm(), track.noise.norm(), 1e-12);
  EXPECT_LT(shop.expander.miss(track).norm(), 1e-3);
  EXPECT_LT((shop.expander.miss(halved) - shop.expander.miss(track)).norm(), 1e-3);
  track.noise.reshaped(shop.chain.normals, 8).bottomRows(3) *= -1;
  EXPECT_GT(shop.expander.miss(track).norm(), 1e-2) << "slopes of the wrong sign";
}

TEST(Laplace, ACoverThatIsCutShortSaysHowMuchIsMissing) {
  Workshop shop("heisenberg", {test::kOrigin, {0, 0, 1}, 0.01}, 20);
  const std::vector<Control> one_seed{shop.geodesic_controls().at(0)};
  const Atlas whole = cover_routes(shop.expander, shop.grid, one_seed, {.most_anchors = 100});
  EXPECT_EQ(whole.missed_share, 0);
  EXPECT_EQ(whole.valleys.size(), 1U);
  EXPECT_GT(cover_routes(shop.expander, shop.grid, one_seed, {.most_anchors = 5}).missed_share, 0.05);
}

}  // namespace
}  // namespace srbridge::guided
