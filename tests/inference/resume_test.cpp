#include <gtest/gtest.h>

#include <cmath>

#include "srbridge/inference/likelihood.hpp"
#include "srbridge/parallel/supervisor.hpp"

namespace srbridge {
namespace {

// Saves after every round of tasks.
struct Recorder : Supervisor {
  Words begin(const Loop& /*loop*/) override { return first; }
  bool wants_attention() override { return true; }
  void attend(const Snapshot& state) override { states.push_back(state()); }

  Words first;
  std::vector<Words> states;
};

// One series of three windows, by default with too few paths for its islands to stay level.
std::pair<Likelihood, Smoothing> fit_long_series(Recorder& recorder, int rows = 1600,
                                                 const LikelihoodOptions& options = {.paths = 256,
                                                                                     .steps = 2}) {
  const ObservedModel model = read_observed_model(
      "coordinates = x\nfield = 1\ndrift = -2*x\n[observations]\ny = exp(x) +- 0.2\n[initial]\nx = 0");
  Data data{.source = "",
            .series_names = {""},
            .series_starts = {0, rows},
            .times = {},
            .lines = {},
            .values = {},
            .covariates = {}};
  for (int row = 0; row < rows; ++row) {
    data.times.push_back(row / 4.0);
    data.lines.push_back(row + 2);
    data.values.push_back(std::exp(0.6 * std::sin(row)));
  }
  Reporter silent;
  Context context{Communicator(), silent, &recorder};
  ParticleLikelihood likelihood(model, data, options, context);
  return {likelihood.evaluate({}), likelihood.smooth({}, {.parts = 1, .paths = 2, .keep = 2})};
}

TEST(Resume, GivesTheSameBitsFromWithinAPassOrTheSmoothing) {
  Recorder whole;
  const auto [likelihood, smoothing] = fit_long_series(whole);
  const std::size_t rounds = whole.states.size();
  ASSERT_GT(rounds, 10);
  for (const std::size_t stop : std::vector<std::size_t>{2, 3, 5, 9, rounds - 3, rounds - 2, rounds - 1}) {
    Recorder resumed;
    resumed.first = whole.states[stop];
    const auto [found, smoothed] = fit_long_series(resumed);
    EXPECT_EQ(found.row_shares, likelihood.row_shares) << stop;
    EXPECT_EQ(found.log_likelihood.standard_error, likelihood.log_likelihood.standard_error) << stop;
    EXPECT_EQ(smoothed.mean, smoothing.mean) << stop;
    EXPECT_EQ(smoothed.paths, smoothing.paths) << stop;
    // The outline and the predictions are not saved.
    EXPECT_LE(resumed.states.size(), rounds - stop + 1) << stop;
  }
}

TEST(Resume, GivesTheSameBitsOnAMesh) {
  constexpr int kRows = 4200;  // Two legs of a pass.
  Recorder whole;
  const auto [likelihood, smoothing] = fit_long_series(whole, kRows, {});
  const std::size_t rounds = whole.states.size();
  ASSERT_GT(smoothing.cells, 0);
  ASSERT_GT(rounds, 20);
  for (const std::size_t stop : std::vector<std::size_t>{0, 2, rounds - 12, rounds - 4, rounds - 1}) {
    Recorder resumed;
    resumed.first = whole.states[stop];
    const auto [found, smoothed] = fit_long_series(resumed, kRows, {});
    EXPECT_EQ(found.row_shares, likelihood.row_shares) << stop;
    EXPECT_EQ(smoothed.sd, smoothing.sd) << stop;
    EXPECT_EQ(smoothed.paths, smoothing.paths) << stop;
    EXPECT_LE(resumed.states.size(), rounds - stop + 1) << stop;
  }
}

TEST(Resume, StartsAgainFromTheStateOfAnotherMethod) {
  Recorder fresh;
  Recorder resumed;
  resumed.first = WordWriter().integer(1).numbers(std::vector{-7.0, 0.0, 0.0, 0.0, 0.0}).integer(0).words;
  EXPECT_EQ(fit_long_series(resumed).first.row_shares, fit_long_series(fresh).first.row_shares);
}

}  // namespace
}  // namespace srbridge
