#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "srbridge/bridge/sampler.hpp"

namespace srbridge {

// When the statistics look at a bridge. Samplers count time from the anchor; `times` count from the start.
struct Schedule {
  // `count` even times, less those that fall between the anchor and the grid's first time.
  Schedule(double horizon, double first_time, int count, bool anchored_at_end);

  std::vector<double> times;
  std::vector<double> times_from_anchor;  // Of the same entries, so falling if anchored at the end.
  int mid = 0;
};

// What is measured on each bridge.
struct Observations {
  const BridgePrograms* programs = nullptr;
  const Schedule* schedule = nullptr;
  const GeodesicMatcher* matcher = nullptr;  // Null if no geodesic is known.
  // The curve of each route as [time][coordinate], if there are several.
  std::vector<std::vector<double>> routes;
  // A second, later end for the weights, from which their dependence on epsilon is seen.
  std::optional<StartLaw> later_law;
  double later_time = 0;
};

// One thread's means of measuring blocks of bridges.
class BlockObserver {
 public:
  BlockObserver(const Observations& observations, std::span<const double> network_parameters);

  void observe(const Stream& stream, std::int64_t block);
  // The route that each path of the last block follows, with differences divided by `scales` (as `rows`).
  std::array<int, kLanes> nearest_routes(std::span<const double> scales) const;

  int quantities() const { return quantities_; }

  std::vector<DoubleRow> rows;  // [time][quantity]
  DoubleRow log_weight{};
  DoubleRow later_log_weight{};
  DoubleRow distance{};

 private:
  void record(int time, const DoubleRow* point);
  void measure_distances();

  const Observations& observations_;
  int dimension_;
  int quantities_;
  BridgeSampler sampler_;
  std::optional<StartLaw> later_law_;
  Machine observables_;
  std::vector<int> nodes_;
  std::vector<int> time_of_node_;  // -1 for the later end.
  std::vector<double> path_;
};

}  // namespace srbridge
