#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <limits>

#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/job/summary_table.hpp"
#include "srbridge/store/model_file.hpp"
#include "srbridge/store/result_file.hpp"
#include "srbridge/store/summary_json.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::ThrowsMessage;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

class Files : public testing::Test {
 protected:
  void TearDown() override { fs::remove(path_); }
  const fs::path path_ =
      fs::path(testing::TempDir()) / ("srbridge-files-" + std::to_string(getpid()) + ".h5");
};

ScoreModel untrained_score(const Geometry& geometry, Scaling scaling, Activation activation) {
  const Architecture layers{.hidden = {5, 3}, .activation = activation};
  Network network = random_network(score_architecture(geometry, scaling, layers), {.seed = 7}, 1);
  return {std::move(scaling), std::move(network)};
}

// Every optional part is there, and no field has its default.
Model full_model() {
  Model model;
  model.settings.seed = std::numeric_limits<std::uint64_t>::max();
  model.settings.problem.start = {0.1, -1.0 / 3, 0.8};
  model.geometry = std::make_shared<Heisenberg>(3);
  const Geometry& geometry = *model.geometry;
  const Point& anchor = model.settings.problem.start;
  Scaling raw;
  raw.anchor = anchor;
  raw.horizon = 4;
  model.forward = {untrained_score(geometry, raw, Activation::silu), Loss::heisenberg, 1.0 / 7};
  model.comparison = {untrained_score(geometry, raw, Activation::tanh), Loss::divergence, {}};
  const GuidedProcess process{&geometry, anchor, 0.5,
                              geometry.routes(anchor, {0, 0, 0}, 0.5, Communicator())};
  Scaling adapted = adapted_scaling(process, 0.05, true);
  adapted.branching = true;
  model.refined.push_back({untrained_score(geometry, adapted, Activation::relu), 0.05, 0.9});
  model.curves = {{"first, θ", {10, 20}, {-0.5, -0.75}, 3}, {"empty", {}, {}, 0}};
  return model;
}

void expect_same(const ScoreModel& a, const ScoreModel& b) {
  const auto fields = [](const Scaling& s) {
    return std::tie(s.kind, s.symmetric, s.anchor, s.horizon, s.speed, s.branching, s.knots, s.table);
  };
  EXPECT_TRUE(fields(a.scaling) == fields(b.scaling));
  EXPECT_TRUE(a.network.architecture == b.network.architecture);
  EXPECT_EQ(a.network.parameters, b.network.parameters);
}

void expect_same(const ForwardScore& a, const ForwardScore& b) {
  expect_same(a.score, b.score);
  EXPECT_EQ(a.loss, b.loss);
  EXPECT_EQ(a.relative_error, b.relative_error);
}

TEST_F(Files, ModelReadsBackExactly) {
  const Model saved = full_model();
  save_model(saved, path_);
  const Model loaded = load_model(path_);
  EXPECT_EQ(to_config(loaded.settings), to_config(saved.settings));
  EXPECT_EQ(loaded.geometry->frame().coordinates, saved.geometry->frame().coordinates);
  expect_same(loaded.forward, saved.forward);
  expect_same(loaded.comparison.value_or(ForwardScore()), saved.comparison.value_or(saved.forward));
  ASSERT_EQ(loaded.refined.size(), 1U);
  expect_same(loaded.refined[0].score, saved.refined[0].score);
  EXPECT_EQ(loaded.refined[0].epsilon, 0.05);
  EXPECT_EQ(loaded.refined[0].ess_fraction, 0.9);
  ASSERT_EQ(loaded.curves.size(), 2U);
  const auto fields = [](const TrainingCurve& c) {
    return std::tie(c.name, c.iteration, c.loss, c.lost_paths);
  };
  for (int i = 0; i < 2; ++i) EXPECT_TRUE(fields(loaded.curves[i]) == fields(saved.curves[i]));
}

TEST_F(Files, ScoreFieldIsDilatedAndTranslatedByTheGroupLaw) {
  const Model model = full_model();
  save_model(model, path_);
  const hdf5::Group slice = hdf5::open(path_, {"model", kModelFormatVersion}).group("forward/field/slice");
  const auto first = [&](const char* name, std::int64_t size) {
    std::vector<double> values = slice.read<double>(name, {hdf5::kAnySize, size});
    values.resize(size);
    return values;
  };
  const Point offset{-2, -2, 0.8};  // (-1, -1, 0.2) at the horizon 4.
  const Point point = Heisenberg(3).multiply(model.settings.problem.start, offset);
  const std::vector<double> score = ScoreFunction(*model.geometry, model.forward.score)(4, point);
  const auto near = [](const Point& expected) {
    return testing::Pointwise(testing::DoubleNear(1e-12), expected);
  };
  EXPECT_THAT(first("offsets", 3), near(offset));
  EXPECT_THAT(first("points", 3), near(point));
  EXPECT_THAT(first("score", 2), near(score));
  EXPECT_THAT(first("vectors", 3), near({score[0], score[1], score[0] - score[1]}));
}

// Two times, two coordinates and an observable; the middle is the second time.
HorizonResult horizon_at(double time) {
  HorizonResult horizon;
  horizon.horizon = time;
  horizon.corrected = true;
  horizon.weights = {.paths = 100, .log_mean = {-3, 0.25}, .ess_fraction = 0.5, .pareto_k = kNaN};
  horizon.times = {0, time / 2};
  horizon.mid = 1;
  const std::vector<double> table{1, 2, 3, 4, 5, 6};
  horizon.weighted = horizon.unweighted = {table, table, table, std::vector<double>(18), table};
  return horizon;
}

Result result_without_geodesic() {
  Result result;
  result.settings.problem.start = {1, 2};
  result.settings.sampling.quantiles = {0.5};
  result.quantities = {"a\"\\", "b", "observable"};
  result.dimension = 2;
  result.horizons = {horizon_at(1), horizon_at(0.5), horizon_at(0.25)};
  return result;
}

std::string compact_json(const Result& result) {
  std::string json = summary_json(result);
  std::erase_if(json, [](char c) { return c == ' ' || c == '\n'; });
  return json;
}

TEST(Summary, JsonGivesCoordinatesAtHalfTimeAndNullForTheUnknown) {
  const std::string json = compact_json(result_without_geodesic());
  for (const char* part : {R"("mid_mean":[4.0,5.0])", R"("pareto_k":null)", R"("geodesic_length":null)",
                           R"("coordinates":["a\"\\","b"])", R"("spread":null)",
                           R"("minus_2t_log_density":1.5,"minus_2t_log_density_se":0.125)"}) {
    EXPECT_THAT(json, HasSubstr(part));
  }
}

TEST(Summary, UncorrectedBridgesShowNoDensity) {
  Result result = result_without_geodesic();
  EXPECT_THAT(summary_table(result), HasSubstr("-3.000"));
  for (HorizonResult& horizon : result.horizons) horizon.corrected = false;
  EXPECT_THAT(compact_json(result), HasSubstr(R"("log_density":null)"));
  EXPECT_THAT(summary_table(result), Not(HasSubstr("-3.000")));
  EXPECT_THAT(summary_table(result), HasSubstr("Uncorrected at T = 1, 0.5, 0.25"));
}

TEST(Summary, TableIsAlignedAndGroupsEqualReasons) {
  Result result = result_without_geodesic();
  result.quantities[1] = "θ";
  result.horizons[0].concerns = result.horizons[2].concerns = {{"ess", "too few", "train longer"}};
  const std::string table = summary_table(result);
  EXPECT_THAT(table,
              testing::EndsWith("\nUnreliable at T = 1, 0.25:\n  why: too few\n  try: train longer\n"));
  const std::vector<std::string_view> lines = split(table, '\n');
  for (int row = 1; row <= 3; ++row)
    EXPECT_EQ(lines[row].size(), lines[0].size() - 1) << table;  // θ is 2 bytes.
}

TEST(Summary, EachRowOfTheTableHasItsOwnPrecision) {
  Result result = result_without_geodesic();
  result.horizons[1].weights.log_mean = {-36212.12676797, 7e-6};
  result.horizons[2].weights.log_mean = {-3622466917508.1626, 1e-8};
  const std::string table = summary_table(result);
  for (const char* part : {" -3.000 ", " -36212.126768 ", " 0.000007 ", " -3622466917508.163 ", " <0.001 "})
    EXPECT_THAT(table, HasSubstr(part));
}

// Path i is at i throughout. Only paths 3 and 36 have weight, the second three times the first.
Sampled numbered_paths(std::int64_t& largest_draw) {
  Sampled sampled{result_without_geodesic(), {}};
  const auto draw = [&largest_draw](Range paths, std::vector<double>& points,
                                    std::vector<double>& log_weights) {
    largest_draw = std::max(largest_draw, paths.size());
    for (std::int64_t path = paths.begin; path < paths.end; ++path) {
      points.insert(points.end(), 4, static_cast<double>(path));
      log_weights.push_back(path == 3 ? 0 : path == 36 ? std::log(3) : -kInfinity);
    }
  };
  sampled.paths.assign(3, {{0, 1}, draw});
  return sampled;
}

TEST_F(Files, PathsAreStoredInBoundedChunksAndResampledByWeight) {
  std::int64_t largest_draw = 0;
  Sampled sampled = numbered_paths(largest_draw);
  SamplingSettings& sampling = sampled.result.settings.sampling;
  sampling.paths = 37;
  sampling.keep = 1000;
  sampling.resample = 4;
  Reporter silent;
  Context context{Communicator(), silent};
  save_bridges(sampled, path_, {.chunk_bytes = 5 * 4 * sizeof(double)}, context);

  EXPECT_EQ(largest_draw, 5);
  const hdf5::Group paths = hdf5::open(path_, {"bridges", kBridgesFormatVersion}).group("horizons/2/paths");
  const std::vector<double> points = paths.read<double>("points", {37, 2, 2});
  for (int i = 0; i < std::ssize(points); ++i) ASSERT_EQ(points[i], i / 4);
  EXPECT_THAT(paths.read<std::int64_t>("resampled", {4}), ElementsAre(3, 36, 36, 36));
}

TEST_F(Files, FailureToDrawLeavesNoFile) {
  Sampled sampled{result_without_geodesic(), {}};
  sampled.paths.assign(3, {{0, 1}, [](Range, auto&, auto&) { throw RunError("cannot draw"); }});
  Reporter silent;
  Context context{Communicator(), silent};
  EXPECT_THAT([&] { save_bridges(sampled, path_, {}, context); },
              ThrowsMessage<RunError>(HasSubstr("cannot draw")));
  EXPECT_FALSE(fs::exists(path_));
}

}  // namespace
}  // namespace srbridge
