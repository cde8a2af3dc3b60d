#pragma once

#include "srbridge/compiler/program.hpp"
#include "srbridge/geometry/dynamics.hpp"
#include "srbridge/random/stream.hpp"
#include "srbridge/sde/scheme.hpp"

namespace srbridge {

// One step of the unconditioned process, compiled once and shared by the threads.
struct ForwardStep {
  // With the duration and the parameters folded in, which is fastest. Lanes differ only in their start.
  ForwardStep(const Geometry& geometry, const SchemeOptions& scheme, double duration);
  // With nothing folded in: every lane has its own time, duration and parameters.
  ForwardStep(const Dynamics& dynamics, const SchemeOptions& scheme);

  int dimension = 0;
  int rows = 0;  // Of the state.
  int normals = 0;
  std::optional<Program> program;
};

// One thread's block of unconditioned paths.
class ForwardPaths {
 public:
  explicit ForwardPaths(const ForwardStep& step);

  // Puts every lane at the point, for a folded step.
  void start(const Point& point);
  // For a step of Dynamics. Throws std::invalid_argument if the numbers do not fit it.
  void start(int lane, const Point& point, double time, double step_duration,
             std::span<const double> parameters);
  // Takes the steps from `first` up to `last`. Calls for one block must follow on from step 0.
  void advance(const Stream& stream, std::int64_t block, int first, int last);

  std::span<const DoubleRow> points() const { return std::span(state_).first(dimension_); }
  bool is_lost(int lane) const;

 private:
  int dimension_;
  int normals_;
  Machine machine_;
  std::vector<DoubleRow> state_;
  std::vector<FloatRow> noise_;
};

}  // namespace srbridge
