#include "experiment/observation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace srbridge {
namespace {

// Fills in the observables, which follow the coordinates in the state.
Program observables_program(const Geometry& geometry) {
  Signature signature;
  signature.next_state = variables(geometry.frame().dimension());
  for (const Observable& observable : geometry.observables())
    signature.next_state.push_back(observable.formula);
  signature.state = variables(static_cast<int>(signature.next_state.size()));
  return Program(signature);
}

}  // namespace

Schedule::Schedule(double horizon, double first_time, int count, bool anchored_at_end) {
  const int intervals = count - 1;
  for (int i = 0; i <= intervals; ++i) {
    const int from_anchor = anchored_at_end ? intervals - i : i;
    const double t = horizon * (static_cast<double>(from_anchor) / intervals);
    if (from_anchor > 0 && t < first_time * (1 - 1e-9)) continue;
    if (2 * i == intervals) mid = static_cast<int>(times.size());
    times.push_back(horizon * (static_cast<double>(i) / intervals));
    times_from_anchor.push_back(t);
  }
}

BlockObserver::BlockObserver(const Observations& observations, std::span<const double> network_parameters)
    : observations_(observations),
      dimension_(observations.programs->spec.geometry->frame().dimension()),
      quantities_(dimension_ + static_cast<int>(observations.programs->spec.geometry->observables().size())),
      sampler_(*observations.programs),
      later_law_(observations.later_law),
      observables_(observables_program(*observations.programs->spec.geometry)) {
  const BridgeSpec& spec = observations.programs->spec;
  const std::vector<double>& times = observations.schedule->times_from_anchor;
  if (spec.network) sampler_.load(network_parameters);
  rows.resize(times.size() * quantities_);
  path_.resize(times.size() * dimension_);

  std::vector<std::pair<int, int>> visits;
  for (int time = 0; time < std::ssize(times); ++time) {
    if (times[time] == 0 && spec.grid.front() > 0) {
      std::vector<DoubleRow> anchor(dimension_);
      place(spec.scaling.anchor, anchor.data());
      record(time, anchor.data());
    } else {
      visits.emplace_back(nearest_node(spec.grid, times[time]), time);
    }
  }
  if (later_law_) visits.emplace_back(nearest_node(spec.grid, observations.later_time), -1);
  std::ranges::sort(visits);
  for (const auto& [node, time] : visits) {
    nodes_.push_back(node);
    time_of_node_.push_back(time);
  }
}

void BlockObserver::record(int time, const DoubleRow* point) {
  DoubleRow* row = rows.data() + static_cast<std::size_t>(time) * quantities_;
  std::copy_n(point, dimension_, row);
  if (quantities_ > dimension_) observables_.run({.state = row});
}

void BlockObserver::observe(const Stream& stream, std::int64_t block) {
  log_weight = sampler_.sample(stream, block, nodes_, [this](int position, const DoubleRow* point) {
    if (time_of_node_[position] >= 0) {
      record(time_of_node_[position], point);
    } else if (later_law_) {
      later_log_weight = sampler_.log_weights(*later_law_);
    }
  });
  if (observations_.matcher != nullptr) measure_distances();
}

void BlockObserver::measure_distances() {
  const std::size_t times = observations_.schedule->times.size();
  for (int lane = 0; lane < kLanes; ++lane) {
    if (std::isinf(log_weight[lane])) continue;
    for (std::size_t time = 0; time < times; ++time) {
      for (int i = 0; i < dimension_; ++i) path_[time * dimension_ + i] = rows[time * quantities_ + i][lane];
    }
    distance[lane] = observations_.matcher->match(path_).distance;
  }
}

std::array<int, kLanes> BlockObserver::nearest_routes(std::span<const double> scales) const {
  const std::size_t times = observations_.schedule->times.size();
  const std::size_t stride = std::max<std::size_t>(1, times / 8);
  std::array<int, kLanes> nearest{};
  DoubleRow least;
  least.fill(std::numeric_limits<double>::infinity());
  for (int route = 0; route < std::ssize(observations_.routes); ++route) {
    DoubleRow total{};
    for (std::size_t time = stride; time + stride < times; time += stride) {
      for (int i = 0; i < dimension_; ++i) {
        const std::size_t entry = time * quantities_ + i;
        const double weight = scales[entry] > 0 ? 1 / (scales[entry] * scales[entry]) : 0;
        const double target = observations_.routes[route][time * dimension_ + i];
        for (int lane = 0; lane < kLanes; ++lane) {
          total[lane] += weight * (rows[entry][lane] - target) * (rows[entry][lane] - target);
        }
      }
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (total[lane] < least[lane]) nearest[lane] = route;
      least[lane] = std::min(least[lane], total[lane]);
    }
  }
  return nearest;
}

}  // namespace srbridge
