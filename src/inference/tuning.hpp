#pragma once

#include "inference/passage.hpp"
#include "srbridge/inference/likelihood.hpp"

namespace srbridge::filtering {

struct Goal {
  double error = 0;  // Of the total, by chance.
  double bias = 0;
  double fewest_paths = kLanes;
  std::optional<std::int64_t> paths;
  std::optional<int> steps;
  bool is_final = false;
  // In steps of a particle: the least for a pass, and what a second opinion may take beyond its usual share.
  double least_work = 0;
  double opinion_work = 0;
  double precise_opinion = 0;  // An error that only particles which are cheap reach.
};

struct Tuned {
  Plan plan;
  Pass fine;
  // Of the steps, from what halving their number changes. It overstates one of order 2 by half.
  Estimate bias;
  Estimate second_opinion;  // See Scout, for both.
  std::optional<std::size_t> unchecked_mirror;
};

// Collective. Adds steps and paths, segment by segment, until the goal is met or the work is too much. Each
// pass takes a stage of the stream, and moves it on. The leans begin as those of `earlier`, if it has any.
Tuned tune(Filter& filter, const Parameters& parameters, const Goal& goal, const Plan& earlier,
           Stream& stream);

}  // namespace srbridge::filtering
