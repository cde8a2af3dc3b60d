#pragma once

#include <cmath>

#include "inference/passage.hpp"

namespace srbridge::filtering {

// What particles without a lean found in one segment.
struct Trial {
  Part part;
  double paths = 0;  // None before it is made.
  int refinement = 0;
  double excess = NAN;  // Over the guided particles of its time.
  // Whether they were precise enough to give an opinion, or to take the guide's place.
  bool crossed = false;
  // Whether, in a segment of several windows, they did not cross and yet followed the data. They have then
  // said all that they can: only the last step meets a reading, so finer steps would do worse.
  bool kept_up = false;

  // Over these guided particles, if they have the same steps.
  double excess_over(const Part& guided, const Plan::Effort& effort) const {
    return paths > 0 && refinement == effort.refinement ? part.value - guided.value : excess;
  }
  // The fewest that cross, or 0 if that is not known.
  double paths_to_cross() const;
};

// Those of all the segments whose guide may miss something. The arguments must outlive it.
class Trials {
 public:
  Trials(Filter& filter, const Parameters& parameters, Stream& stream);

  const Trial& operator[](std::size_t s) const { return trials_[s]; }
  bool is_doubtful(std::size_t s, const Plan& plan, const Pass& pass) const;

  // Collective. Makes those that are missing, or were on other steps, or that failed with far fewer paths
  // than are now affordable. `pass` is that of the plan. It may take a stage of the stream, and move it on.
  void renew(const Plan& plan, const Pass& pass, bool only_long, double spare_work = 0);
  void forget(std::size_t s) { trials_[s] = {}; }

 private:
  Plan::Effort effort_of(std::size_t s, const Plan& plan, double steps, double spare_work) const;
  Trial assess(std::size_t s, const Plan::Effort& effort, const Part& found, const Part& guided) const;

  Filter& filter_;
  const Parameters& parameters_;
  Stream& stream_;
  const std::vector<Segment>& segments_;
  bool readings_are_linear_;
  std::vector<Trial> trials_;
};

}  // namespace srbridge::filtering
