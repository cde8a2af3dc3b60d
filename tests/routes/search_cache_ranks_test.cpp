#include "srbridge/routes/search_cache.hpp"

#include <gtest/gtest.h>

#include "common/world.hpp"

namespace srbridge {
namespace {

// Each search finds its own number.
class CountedSearches {
 public:
  int find(const SearchCache<int>::Problem& problem, const Communicator& world = test::world()) {
    return cache_.find(problem, world, [&] { return ++searches_; });
  }

 private:
  SearchCache<int> cache_;
  int searches_ = 0;
};

TEST(SearchCacheRanks, SearchesOnceAProblem) {
  CountedSearches searches;
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(searches.find({{0}, {1}, 1}), 1);
    EXPECT_EQ(searches.find({{2}, {1}, 1}), 2);
    EXPECT_EQ(searches.find({{0}, {2}, 1}), 3);
    EXPECT_EQ(searches.find({{0}, {1}, 2}), 4);
  }
}

// Or the others would wait for it in the search.
TEST(SearchCacheRanks, ARankThatAloneRemembersSearchesWithTheOthers) {
  CountedSearches searches;
  if (test::world().is_root()) searches.find({{0}, {1}, 1}, Communicator());
  const int expected = test::world().is_root() && test::world().size() > 1 ? 2 : 1;
  EXPECT_EQ(searches.find({{0}, {1}, 1}), expected);
  EXPECT_EQ(searches.find({{0}, {1}, 1}), expected);
}

TEST(SearchCache, ForgetsTheOldest) {
  CountedSearches searches;
  for (int horizon = 1; horizon <= 1000; ++horizon) searches.find({{0}, {1}, 1.0 * horizon});
  EXPECT_EQ(searches.find({{0}, {1}, 900}), 900);
  EXPECT_EQ(searches.find({{0}, {1}, 1}), 1001);
}

}  // namespace
}  // namespace srbridge
