#include <cmath>

#include "common/messages.hpp"
#include "common/world.hpp"
#include "srbridge/parallel/placement.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge {
namespace {

using test::world;
using testing::ElementsAre;

int last_rank() { return world().size() - 1; }

// Of both signs and many sizes, so that sums carry between the words of an ExactSum.
double term(std::int64_t index) { return std::ldexp(std::sin(index), static_cast<int>(index % 60) - 30); }

TEST(Ranks, SumExactlyAsOneRankWould) {
  constexpr Range kTerms{0, 20000};
  constexpr int kSums = 3001;
  std::vector<ExactSum> alone(kSums);
  std::vector<ExactSum> shared(kSums);
  for (std::int64_t index = kTerms.begin; index < kTerms.end; ++index) alone[index % kSums].add(term(index));
  const Range mine = world().share(kTerms);
  for (std::int64_t index = mine.begin; index < mine.end; ++index) shared[index % kSums].add(term(index));
  world().sum(shared);
  EXPECT_TRUE(shared == alone);

  std::vector<std::int64_t> counts = {mine.size(), -(1L << 40)};
  world().sum(counts);
  EXPECT_THAT(counts, ElementsAre(kTerms.size(), -(1L << 40) * world().size()));
}

TEST(Ranks, FindMaximaAndNeverLoseANaN) {
  const double rank = world().rank();
  std::vector<double> values = {rank, -1 - rank, rank == last_rank() ? -NAN : 1.0, rank == 0 ? NAN : 1.0,
                                -INFINITY};
  world().maximum(values);
  EXPECT_THAT(values, ElementsAre(last_rank(), -1, testing::IsNan(), testing::IsNan(), -INFINITY));
}

TEST(Ranks, KeepTheLargestValues) {
  constexpr int kKept = 5000;
  const auto largest_terms = [](Range range) {
    std::vector<double> values;
    for (std::int64_t index = range.begin; index < range.end; ++index) values.push_back(term(index));
    std::ranges::sort(values, std::greater());
    values.resize(kKept, -INFINITY);
    return values;
  };
  std::vector<double> kept = largest_terms(world().share({0, 7000}));
  world().largest(kept);
  EXPECT_EQ(kept, largest_terms({0, 7000}));
}

TEST(Ranks, BroadcastAndConcatenateUnequalLengths) {
  std::string text(world().rank() + 1, 'x');
  world().broadcast(text, last_rank());
  EXPECT_EQ(text, std::string(world().size(), 'x'));

  std::vector<double> mine(world().rank(), world().rank());
  std::vector<double> expected;
  for (int rank = 0; rank < world().size(); ++rank) expected.insert(expected.end(), rank, rank);
  EXPECT_EQ(world().concatenate(mine), expected);
  world().broadcast(mine);
  EXPECT_TRUE(mine.empty());
}

TEST(Ranks, FunnelPartsToTheRootInOrder) {
  const std::vector<std::byte> part(world().rank() == 1 ? 0 : 100000, static_cast<std::byte>(world().rank()));
  std::vector<int> senders;
  world().funnel(part, [&](int rank, std::span<const std::byte> bytes) {
    EXPECT_EQ(std::ranges::count(bytes, static_cast<std::byte>(rank)), 100000);
    senders.push_back(rank);
  });
  std::vector<int> expected;
  for (int rank = 0; world().is_root() && rank < world().size(); ++rank) {
    if (rank != 1) expected.push_back(rank);
  }
  EXPECT_EQ(senders, expected);
  EXPECT_ERROR(RunError, world().funnel(part, [](int, auto) { throw RunError("no room"); }), "no room");
}

TEST(Ranks, AllThrowTheErrorOfTheLowestFailedRank) {
  const int first = std::min(1, last_rank());
  const auto fail = [&] {
    if (world().rank() == first) throw InputError("first");
    if (world().rank() > first) throw RunError("later");
  };
  EXPECT_REFUSED(world().together(fail), "first");
  EXPECT_ERROR(RunError, world().on_root([] { throw std::logic_error("broken"); }), "broken");
  bool ran = false;
  world().on_root([&] { ran = true; });
  EXPECT_EQ(ran, world().is_root());
}

TEST(Ranks, AgreeOnAWarningWhenThreadsShareACore) {
  const int cpus = static_cast<int>(std::ranges::count(affinity_mask(), 1));
  set_thread_count(1);
  if (world().size() == 1) {
    EXPECT_EQ(test::session().core_sharing_warning(), "");
  }
  if (world().is_root()) set_thread_count(cpus + 1);
  std::string expected = "rank 0 runs " + std::to_string(cpus + 1) + " thread";
  world().broadcast(expected);
  EXPECT_THAT(test::session().core_sharing_warning(), testing::HasSubstr(expected));
}

}  // namespace
}  // namespace srbridge
