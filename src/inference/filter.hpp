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
  // Collective. The highest for one segment, of a search with each of these; see Guide::Search.
  double annealed(const Segment& segment, const Parameters& parameters, const StepRule& rule,
                  std::span<const int> averaged_rows);
  // Collective. For each segment, what `predict` gives.
  std::vector<Numbers> predictions(const Parameters& parameters, Plan plan);

  // Collective. Opens a list of tasks, within which a thread keeps the guide of its last window.
  void begin_tasks(const Parameters& parameters, StepRule rule);
  // Null if the guide fails.
  Island* island_for(int thread, std::size_t segment, Window window, const Parameters& parameters,
                     const Plan& plan);

  // Of a path. That of a segment goes up to the last reading.
  double steps_of(const Window& window, const StepRule& rule) const;
  double steps_of(std::size_t segment, const StepRule& rule) const;

  const Record record;
  const Moves moves;
  const Programs programs;
  Workshare workshare;

 private:
  struct Worker {
    explicit Worker(const Filter& filter)
        : guide(filter.record, filter.moves, filter.programs), island(guide) {}
    Guide guide;
    Island island;
    std::pair<std::int64_t, std::int64_t> settled{-1, 0};  // The list of tasks, and the window's first row.
    bool has_failed = false;
  };
  Worker& worker(int thread);

  std::vector<std::unique_ptr<Worker>> workers_;
  std::int64_t task_list_ = 0;
  std::vector<std::size_t> long_segments_;  // Those of several windows.
  std::map<std::size_t, Outline> outlines_;
  std::optional<std::pair<Parameters, StepRule>> outlined_;
};

}  // namespace srbridge::filtering
