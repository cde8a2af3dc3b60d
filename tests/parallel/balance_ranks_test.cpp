#include <gmock/gmock.h>

#include <cmath>
#include <numeric>
#include <vector>

#include "common/world.hpp"
#include "srbridge/parallel/balance.hpp"

namespace srbridge {
namespace {

// The sizes of the parts, which must cover the whole in order.
std::vector<std::int64_t> sizes_by_speed(Range whole, const std::vector<double>& speeds) {
  std::vector<std::int64_t> sizes;
  for (int index = 0; index < std::ssize(speeds); ++index) {
    const Range part = share_by_speed(whole, index, speeds);
    EXPECT_EQ(part.begin, whole.begin + std::accumulate(sizes.begin(), sizes.end(), std::int64_t{0}));
    sizes.push_back(part.size());
  }
  EXPECT_EQ(std::accumulate(sizes.begin(), sizes.end(), std::int64_t{0}), whole.size());
  return sizes;
}

TEST(Balance, PartsFollowTheSpeeds) {
  EXPECT_THAT(sizes_by_speed({7, 127}, {1, 3, 2}), testing::ElementsAre(20, 60, 40));
  EXPECT_THAT(sizes_by_speed({5, 6}, {1, 3, 1}), testing::ElementsAre(0, 1, 0));
  EXPECT_THAT(sizes_by_speed({0, 3LL << 36}, {0.1, 0.2}), testing::ElementsAre(1LL << 36, 2LL << 36));
}

TEST(Balance, NoiseAndUnknownSpeedsGiveEqualParts) {
  for (const double speed : {0.96, 0.0, std::nan(""), HUGE_VAL}) {
    EXPECT_THAT(sizes_by_speed({0, 300}, {1, speed, 1}), testing::Each(100)) << speed;
  }
}

TEST(BalanceRanks, ASlowRankGetsLessAndGetsItBackWhenItRecovers) {
  const Communicator& world = test::world();
  const Range whole{0, 100 * (2 * world.size() - 1)};
  LoadBalance balance(world);
  const auto size_after = [&](int rounds, double seconds_a_block) {
    for (int round = 0; round < rounds; ++round) {
      const Range mine = balance.share(whole);
      balance.note(mine, static_cast<double>(mine.size()) * seconds_a_block);
      balance.update();
    }
    return balance.share(whole).size();
  };
  EXPECT_EQ(size_after(1, world.is_root() ? 2 : 1), world.is_root() ? 100 : 200);
  EXPECT_GT(size_after(1, world.is_root() ? 1e4 : 1), 0);
  EXPECT_EQ(size_after(15, 1), world.share(whole).size());
}

}  // namespace
}  // namespace srbridge
