#include "srbridge/job/simulate.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <cmath>

#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/io/hdf5.hpp"
#include "srbridge/job/result_folder.hpp"
#include "srbridge/store/paths_file.hpp"

namespace srbridge {
namespace {

// z gains the drift sqrt(x), so a step from x < 0 loses the path.
class HalfSpace : public Heisenberg {
 public:
  HalfSpace() : Heisenberg(3), frame_(Heisenberg::frame()) { frame_.drift = {0, 0, sqrt(Expr::variable(0))}; }
  const Frame& frame() const override { return frame_; }

 private:
  Frame frame_;
};

TEST(Simulate, CountsAndMarksLostPaths) {
  constexpr int kPaths = 4003;
  Settings settings;
  settings.problem.start = {1, 0, 0};
  settings.problem.horizons = {2};
  settings.training.scheme = Scheme::euler;
  settings.sampling.steps = 2;
  settings.sampling.paths = settings.sampling.keep = kPaths;
  OutputSettings output;
  output.folder = testing::TempDir() + "srbridge-simulate-" + std::to_string(getpid());
  Reporter silence;
  Context context{Communicator(), silence};
  const Simulation simulation = simulate_into(settings, HalfSpace(), output, context);
  const auto paths = hdf5::open(output.folder / kPathsFile, {"paths", kPathsFormatVersion})
                         .read<double>("paths", {kPaths, 3, 3});
  std::filesystem::remove_all(output.folder);

  int lost = 0;
  double sum = 0;
  for (int path = 0; path < kPaths; ++path) {
    const double middle_x = paths[9 * path + 3];
    const double end_x = paths[9 * path + 6];
    ASSERT_EQ(std::isnan(end_x), middle_x < 0);
    lost += middle_x < 0;
    sum += middle_x < 0 ? 0 : end_x;
  }
  const double expected = kPaths * std::erfc(1 / std::sqrt(2.0)) / 2;
  EXPECT_NEAR(lost, expected, 4.5 * std::sqrt(expected));
  EXPECT_EQ(simulation.lost, lost);
  EXPECT_NEAR(simulation.mean[0].value, sum / (kPaths - lost), 1e-9);
}

}  // namespace
}  // namespace srbridge
