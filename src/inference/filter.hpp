#pragma once

#include <map>
#include <memory>

#include "inference/island.hpp"
#include "inference/outline.hpp"
#include "inference/plan.hpp"
#include "inference/workshare.hpp"

namespace srbridge::filtering {

// The guides of all the segments, and each thread's means of running particles under them. The arguments
// must outlive it.
class Filter {
 public:
  Filter(const ObservedModel& model, const Data& data, Words identity, Context& context);

  // Collective. That of the linearised model.
  double approximate(const Parameters& parameters, const StepRule& rule);
  // Collective. The same for one segment, as precisely as a guide has it.
  double linearised(std::size_t segment, const Parameters& parameters, const StepRule& rule);
  // Collective. From now on, the segment's likeliest path is sought from one that free particles took.
  void reroute(std::size_t segment, const Parameters& parameters, const StepRule& rule, const Stream& stream);
  // Collective. For each segment, what `predict` gives.
  std::vector<Numbers> predictions(const Parameters& parameters, Plan plan);

  // Collective. Opens a list of tasks, within which a thread keeps the guide of its last window.
  void begin_tasks(const Parameters& parameters, StepRule rule);
  // Null if the guide fails.
  Island* island_for(int thread, std::size_t segment, Window window, const Parameters& parameters,
                     const Plan& plan) {
    return island_for(thread, segment, window, parameters, plan.rule_of(segment), plan.efforts[segment]);
  }
  Island* island_for(int thread, std::size_t segment, Window window, const Parameters& parameters,
                     const StepRule& rule, const Plan::Effort& effort);

  struct Worker {
    explicit Worker(const Filter& filter)
        : guide(filter.record, filter.moves, filter.programs), island(guide) {}
    Guide guide;
    Island island;
    std::pair<std::int64_t, std::int64_t> settled{-1, 0};  // The list of tasks, and the window's first row.
    bool has_failed = false;
  };
  // For a task to use as it likes.
  Worker& lend(int thread);

  // Of a path. That of a segment goes up to the last reading.
  double steps_of(const Window& window, const StepRule& rule) const;
  double steps_of(std::size_t segment, const StepRule& rule) const;

  const Record record;
  const Moves moves;
  const Programs programs;
  Workshare workshare;

 private:
  Worker& worker(int thread);
  Outline outline_of(int thread, std::size_t segment, const Parameters& parameters, const StepRule& rule,
                     double precision);

  std::vector<std::unique_ptr<Worker>> workers_;
  std::int64_t task_list_ = 0;
  // Of the segments that have an outline: a rough path, or nothing if the readings give that.
  std::map<std::size_t, Numbers> routes_;
  std::map<std::size_t, Outline> outlines_;
  std::optional<std::pair<Parameters, StepRule>> outlined_;
};

}  // namespace srbridge::filtering
