// The statistics and the verdict, on a sampler that shares no code with those of the library.

#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "common/world.hpp"
#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/sampler/path_source.hpp"
#include "srbridge/summary/accumulate.hpp"
#include "srbridge/summary/pooling.hpp"

namespace srbridge {
namespace {

using ::testing::Contains;
using ::testing::IsEmpty;

constexpr double kStart = 1;
constexpr double kEnd = -2;
constexpr double kHorizon = 2;
constexpr std::int64_t kPaths = 20001;

double log_gaussian(double offset, double variance) {
  return -(offset * offset / variance + std::log(2 * std::numbers::pi * variance)) / 2;
}

// Exact steps of a Brownian bridge, but with `widening` times the noise, which the weights undo.
class WidenedBridges : public Proposal {
 public:
  WidenedBridges(int step_count, double widening) : widening_(widening) {
    steps = step_count;
    for (int node = 0; node <= steps; ++node) {
      observed_nodes.push_back(node);
      node_times.push_back(kHorizon * node / steps);
    }
    observed_times = node_times;
  }
  std::unique_ptr<Worker> make_worker(std::vector<int> nodes) const override {
    return std::make_unique<Drawer>(*this, std::move(nodes));
  }
  std::vector<int> stored_nodes(std::optional<int> /*thin*/) const override { return observed_nodes; }

 private:
  class Drawer : public Worker {
   public:
    Drawer(const WidenedBridges& bridges, std::vector<int> nodes)
        : bridges_(bridges), nodes_(std::move(nodes)) {
      block_.points.resize(nodes_.size());
    }
    const PathBlock& draw(const Stream& stream, std::int64_t block) override {
      const double h = kHorizon / bridges_.steps;
      for (int lane = 0; lane < kLanes; ++lane) {
        std::vector<double> path{kStart};
        double log_weight = 0;
        for (int left = bridges_.steps; left > 1; --left) {
          const double sd = bridges_.widening_ * std::sqrt(h * (left - 1) / left);
          const double noise = sd * normal(stream, block * kLanes + lane, left);
          const double change = (kEnd - path.back()) / left + noise;
          log_weight += log_gaussian(change, h) - log_gaussian(noise, sd * sd);
          path.push_back(path.back() + change);
        }
        block_.log_weight[lane] = log_weight + log_gaussian(kEnd - path.back(), h);
        path.push_back(kEnd);
        for (std::size_t i = 0; i < nodes_.size(); ++i) block_.points[i][lane] = path[nodes_[i]];
      }
      return block_;
    }

   private:
    const WidenedBridges& bridges_;
    std::vector<int> nodes_;
    PathBlock block_;
  };

  double widening_;
};

class WidenedSampler : public Sampler {
 public:
  explicit WidenedSampler(double widening) : widening_(widening) {}
  std::shared_ptr<const Proposal> propose(const GridRequest& grid) const override {
    return std::make_shared<WidenedBridges>(grid.steps, widening_);
  }
  int natural_steps(bool /*careful*/) const override { return 4; }

 private:
  double widening_;
};

std::shared_ptr<const Proposal> proposal_of(const Sampler& sampler) {
  return sampler.propose({.steps = sampler.natural_steps(false), .observed_times = 5});
}

HorizonResult summary_of(const Sampler& sampler, std::uint64_t seed = 1,
                         const Communicator& world = test::world()) {
  const auto line = make_geometry("euclidean", 1);
  const auto proposal = proposal_of(sampler);
  const SampleSpec spec{.name = "bridges",
                        .proposal = proposal.get(),
                        .stream = {.seed = seed},
                        .paths = kPaths,
                        .geometry = line.get()};
  Reporter silent;
  Context context{world, silent};
  HorizonResult result = summarise(spec, accumulate(spec, context), {0.5});
  result.corrected = sampler.weighted;
  return result;
}

void expect_brownian_bridge(const HorizonResult& result) {
  const Estimate log_density = result.weights.log_mean;
  EXPECT_LT(log_density.standard_error, 0.01);
  EXPECT_NEAR(log_density.value, log_gaussian(kEnd - kStart, kHorizon), 4 * log_density.standard_error);
  ASSERT_EQ(result.mid, 2);
  const double effective = result.weights.ess_fraction * static_cast<double>(result.weights.paths);
  for (const int i : {1, 2, 3}) {
    const double t = result.times[i];
    const double mean = kStart + (kEnd - kStart) * t / kHorizon;
    const double sd = std::sqrt(t * (kHorizon - t) / kHorizon);
    const double sd_error = sd / std::sqrt(2 * effective);
    EXPECT_NEAR(result.weighted.mean[i], mean, 4 * result.weighted.mean_se[i]);
    EXPECT_NEAR(result.weighted.quantiles[i], mean, 4 * std::sqrt(std::numbers::pi) * sd_error);
    EXPECT_NEAR(result.weighted.sd[i], sd, 4 * sd_error);
    EXPECT_GT(result.unweighted.sd[i], sd + 8 * sd_error);
  }
}

TEST(AnySamplerRanks, GivesTheLawOfTheBridgeOnAnyLayout) {
  const HorizonResult result = summary_of(WidenedSampler(1.3));
  EXPECT_EQ(result.weights.paths, kPaths);
  expect_brownian_bridge(result);
  EXPECT_THAT(judge(result, ""), IsEmpty());

  const HorizonResult alone = summary_of(WidenedSampler(1.3), 1, Communicator());
  EXPECT_EQ(result.weights.log_mean.value, alone.weights.log_mean.value);
  EXPECT_EQ(result.weighted.sd, alone.weighted.sd);
}

TEST(AnySampler, SamplesPool) {
  const HorizonResult first = summary_of(WidenedSampler(1.3), 2);
  const HorizonResult second = summary_of(WidenedSampler(1.3), 3);
  const HorizonResult pooled = pool(std::array{&first, &second}, {0.5});
  EXPECT_EQ(pooled.weights.paths, 2 * kPaths);
  expect_brownian_bridge(pooled);
}

TEST(AnySampler, PoorWeightsAreJudgedWithTheSamplersOwnAdvice) {
  EXPECT_THAT(judge(summary_of(WidenedSampler(8)), "Widen less"),
              Contains(::testing::Field(&Concern::advice, ::testing::HasSubstr("Widen less"))));
}

TEST(AnySampler, PathsDrawnAgainAreThoseOfTheStatistics) {
  const WidenedSampler sampler(1.3);
  const PathSource source =
      make_path_source(make_geometry("euclidean", 1), proposal_of(sampler), {.seed = 1}, {});
  double total = 0;
  double mid_total = 0;
  for (const Range part : {Range{0, 21}, Range{21, kPaths}}) {
    std::vector<double> points;
    std::vector<double> log_weights;
    source.draw(part, points, log_weights);
    for (std::int64_t path = 0; path < part.size(); ++path) {
      total += std::exp(log_weights[path]);
      mid_total += std::exp(log_weights[path]) * points[5 * path + 2];
    }
  }
  const HorizonResult result = summary_of(sampler);
  EXPECT_NEAR(result.weights.log_mean.value, std::log(total / kPaths), 1e-8);
  EXPECT_NEAR(result.weighted.mean[2], mid_total / total, 1e-6);
}

}  // namespace
}  // namespace srbridge
