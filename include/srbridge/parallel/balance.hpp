#pragma once

#include <span>
#include <vector>

#include "srbridge/parallel/context.hpp"

namespace srbridge {

// Collective. The threads of all the ranks.
std::int64_t worker_count(const Communicator& world);

// Collective. Warns if `paths`, the value of `option`, are too few to give every thread a block.
void warn_of_idle_workers(const std::string& option, std::int64_t paths, Context& context);

// Part `index` of consecutive parts in proportion to the speeds. They are equal if the slowest is nearly as
// fast as the mean, or if a speed is not positive.
Range share_by_speed(Range whole, int index, std::span<const double> speeds);

// Gives faster ranks more of a loop's blocks. No result depends on who computes which.
class LoadBalance {
 public:
  explicit LoadBalance(const Communicator& world) : world_(world) {}

  Range share(Range whole) const;
  // Says how long this rank took for its share.
  void note(Range done, double seconds);
  // Collective. Later shares follow what has been noted.
  void update();

 private:
  const Communicator& world_;
  double blocks_ = 0;
  double seconds_ = 0;
  std::vector<double> speeds_;
};

}  // namespace srbridge
