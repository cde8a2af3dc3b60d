#include "srbridge/parallel/threads.hpp"

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "common/messages.hpp"
#include "srbridge/parallel/exact_sum.hpp"
#include "srbridge/parallel/placement.hpp"

namespace srbridge {
namespace {

TEST(ShareOf, CutsARangeIntoConsecutiveNearlyEqualParts) {
  for (const std::int64_t items : {0L, 2L, 7L, 100L, 1L << 62}) {
    std::int64_t next = 5;
    for (int part = 0; part < 7; ++part) {
      const Range share = share_of({5, 5 + items}, part, 7);
      EXPECT_EQ(share.begin, next);
      EXPECT_THAT(share.size() - items / 7, testing::AnyOf(0, 1));
      next = share.end;
    }
    EXPECT_EQ(next, 5 + items);
  }
}

TEST(ParallelFor, VisitsEachIndexOnce) {
  for (const int threads : {1, 2, 5}) {
    set_thread_count(threads);
    for (const std::int64_t count : {0, 1, 3, 1000}) {
      std::vector<std::atomic<int>> visits(count);
      parallel_for({-2, count - 2}, [&](int thread, std::int64_t index) {
        visits.at(index + 2) += thread >= 0 && thread < threads ? 1 : 100;
      });
      for (const auto& visit : visits) ASSERT_EQ(visit, 1);
    }
  }
  EXPECT_REFUSED(set_thread_count(0), "from 1 to");
}

// The next two hold index 0 back until another thread has done the rest.
TEST(ParallelFor, GivesAFreeThreadTheWorkOfABusyOne) {
  set_thread_count(2);
  std::atomic<int> done = 0;
  std::vector<int> owner(10);
  parallel_for({0, 10}, [&](int thread, std::int64_t index) {
    while (index == 0 && done < 9) std::this_thread::yield();
    owner[index] = thread;
    ++done;
  });
  EXPECT_EQ(std::ranges::count(owner, owner[0]), 1);
}

TEST(ParallelFor, RethrowsTheErrorOfTheLowestIndex) {
  set_thread_count(2);
  std::atomic<int> started = 0;
  const auto fail = [&](int /*thread*/, std::int64_t index) {
    ++started;
    while (index == 0 && started < 2) std::this_thread::yield();
    throw InputError("index " + std::to_string(index));
  };
  EXPECT_REFUSED(parallel_for({0, 1000}, fail), "index 0");
  EXPECT_EQ(started, 2);
}

std::atomic<bool> held = false;

// As if the system had given the worker's core to another process.
TEST(ParallelFor, DoesNotWaitForAThreadThatTookNoWork) {
  set_thread_count(2);
  std::atomic<int> started = 0;
  pthread_t worker{};
  parallel_for({0, 2}, [&](int thread, std::int64_t /*index*/) {
    if (thread == 1) worker = pthread_self();
    for (++started; started < 2;) std::this_thread::yield();
  });
  const auto before = std::signal(SIGUSR2, [](int) {
    for (held = true; held;) sched_yield();
  });
  pthread_kill(worker, SIGUSR2);
  while (!held) std::this_thread::yield();

  std::vector<int> owner(100, -1);
  for (int repeat = 0; repeat < 3; ++repeat)
    parallel_for({0, 100}, [&](int thread, std::int64_t index) { owner[index] = thread; });
  held = false;
  std::signal(SIGUSR2, before);
  EXPECT_THAT(owner, testing::Each(0));
}

TEST(ParallelFor, KeepsShortLoopsApartAndGoesOnAfterAnError) {
  set_thread_count(4);
  for (int loop = 0; loop < 20000; ++loop) {
    std::atomic<std::int64_t> sum = 0;
    parallel_for({loop, loop + 3}, [&](int /*thread*/, std::int64_t index) { sum += index; });
    ASSERT_EQ(sum, 3 * loop + 3);
    if (loop % 100 == 0) {
      EXPECT_REFUSED(parallel_for({0, 9}, [](int, std::int64_t) { throw InputError("failed"); }), "failed");
    }
  }
}

TEST(ParallelFor, RunsAnInnerLoopOnItsOwnThread) {
  set_thread_count(3);
  std::atomic<int> at_home = 0;
  parallel_for({0, 50}, [&](int /*thread*/, std::int64_t /*index*/) {
    const std::thread::id own = std::this_thread::get_id();
    parallel_for({0, 4}, [&](int, std::int64_t) { at_home += std::this_thread::get_id() == own ? 1 : 0; });
  });
  EXPECT_EQ(at_home, 200);
}

TEST(ExactSum, RoundsItsValueOnceWhateverItsSize) {
  for (int exponent = -8; exponent < 52; ++exponent) {
    for (const double small : {0x1p-62, -0x1p-62, 0.3, -0.7, std::ldexp(1, exponent - 53)}) {
      for (const double large : {std::ldexp(1.0, exponent), -std::ldexp(1.3, exponent)}) {
        ExactSum sum;
        sum.add(large);
        sum.add(small);
        EXPECT_EQ(sum.value(), large + small);
      }
    }
  }
}

TEST(Placement, DividesEachCpuAmongTheRanksThatMayUseIt) {
  EXPECT_NEAR(cpu_share(std::vector{1, 1, 0, 0}, std::vector{1, 1, 1, 1}), 2, 1e-6);
  EXPECT_NEAR(cpu_share(std::vector{1, 1, 1, 0}, std::vector{1, 2, 4, 3}), 1.75, 1e-6);
  EXPECT_GE(cpu_share(std::vector(6, 1), std::vector(6, 3)), 2);
}

TEST(Placement, PrefersTheUsersCountThenSlurmsThenTheShare) {
  setenv("OMP_NUM_THREADS", "3,2", 1);
  setenv("SLURM_CPUS_PER_TASK", "5", 1);
  EXPECT_EQ(choose_thread_count(8), 3);
  setenv("OMP_NUM_THREADS", "", 1);
  EXPECT_EQ(choose_thread_count(8), 5);
  unsetenv("OMP_NUM_THREADS");
  unsetenv("SLURM_CPUS_PER_TASK");
  EXPECT_EQ(choose_thread_count(2.7), 2);
  EXPECT_EQ(choose_thread_count(0.5), 1);
}

}  // namespace
}  // namespace srbridge
