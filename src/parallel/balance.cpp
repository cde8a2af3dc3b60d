#include "srbridge/parallel/balance.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "srbridge/parallel/threads.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {
namespace {

// Smaller differences are mostly noise, and uneven shares leave some of a rank's threads idle at the end.
constexpr double kNearlyAsFast = 0.95;
// A rank that stalled once must keep some work, or its recovery would never be seen.
constexpr double kLeastOfMean = 0.25;
// The weight of earlier timings after each update.
constexpr double kMemory = 0.3;

}  // namespace

std::int64_t worker_count(const Communicator& world) {
  std::array<std::int64_t, 1> workers = {thread_count()};
  world.sum(workers);
  return workers[0];
}

void warn_of_idle_workers(const std::string& option, std::int64_t paths, Context& context) {
  const std::int64_t blocks = context.world.share({0, blocks_for(paths)}).size();
  std::array<std::int64_t, 2> counts = {thread_count(), std::max<std::int64_t>(thread_count() - blocks, 0)};
  context.world.sum(counts);
  const auto [workers, idle] = counts;
  if (idle == 0) return;
  context.reporter.warn(
      fmt::format("{} of the {} workers (ranks x threads) have no work with {} {}: each takes {} paths at a "
                  "time, so {} would occupy them all",
                  idle, workers, option, paths, kLanes, workers * kLanes));
}

Range share_by_speed(Range whole, int index, std::span<const double> speeds) {
  const double total = std::accumulate(speeds.begin(), speeds.end(), 0.0);
  const double slowest = std::ranges::min(speeds);
  const auto count = static_cast<int>(speeds.size());
  if (!std::isfinite(total) || slowest <= 0 || slowest * count >= kNearlyAsFast * total) {
    return share_of(whole, index, count);
  }
  const auto boundary = [&](int parts) {
    const double before = std::accumulate(speeds.begin(), speeds.begin() + parts, 0.0);
    return whole.begin + std::llround(before / total * static_cast<double>(whole.size()));
  };
  return {boundary(index), boundary(index + 1)};
}

Range LoadBalance::share(Range whole) const {
  return speeds_.empty() ? world_.share(whole) : share_by_speed(whole, world_.rank(), speeds_);
}

void LoadBalance::note(Range done, double seconds) {
  blocks_ += static_cast<double>(done.size());
  seconds_ += seconds;
}

void LoadBalance::update() {
  if (world_.size() == 1) return;
  speeds_ = world_.concatenate(std::array{seconds_ > 0 ? blocks_ / seconds_ : 0});
  const double mean = std::accumulate(speeds_.begin(), speeds_.end(), 0.0) / world_.size();
  for (double& speed : speeds_) speed = std::max(speed, kLeastOfMean * mean);
  blocks_ *= kMemory;
  seconds_ *= kMemory;
}

}  // namespace srbridge
