#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "srbridge/bridge/start_law.hpp"
#include "srbridge/network/kernel.hpp"
#include "srbridge/score/score_model.hpp"
#include "srbridge/sde/time_grid.hpp"

namespace srbridge {

// Bridges are run from `far_end` at the grid's last time back to its first, towards the scaling's anchor.
struct BridgeSpec {
  const Geometry* geometry = nullptr;
  Scaling scaling;
  // Without a network, the geometry's exact score steers.
  std::optional<Architecture> network;
  Point far_end;
  TimeGrid grid;
  // With a start law (at the grid's first time) every bridge gets its importance weight. Without one the
  // steps are the paper's, Euler-Heun with plain noise, and all weights are 1.
  std::optional<StartLaw> start_law;
  // Whether to record what the gradient of a path's log density needs.
  bool record = false;
  // Whether weighted steps add their SecondOrderTerms, which lets far fewer of them reach the same bias.
  bool rough = false;
};

// A BridgeSpec compiled, to be shared by the threads.
struct BridgePrograms {
  explicit BridgePrograms(BridgeSpec bridge_spec);

  BridgeSpec spec;
  int input_count = 0;
  int output_count = 0;
  std::optional<Program> observe;  // Point -> the network's inputs.
  std::optional<Program> step;     // Point, the network's outputs, noise -> the earlier point and its weight.
  std::vector<double> parameters;  // [step][parameter], in the order taken.
  int normals = 0;                 // That `step` reads.
  int rough_steps = 0;             // Only so many first steps use more normals than the frame has fields.
  // `step` and the next `observe` in one call, which is faster.
  std::optional<Program> step_and_observe;
};

// One thread's bridge sampler. Sampling allocates nothing.
class BridgeSampler {
 public:
  explicit BridgeSampler(const BridgePrograms& programs);

  void load(std::span<const double> network_parameters) { kernel_->load(network_parameters); }

  // From now on this lane's bridges end at `far_end`, and at the time of grid node `node`. What an observer
  // sees of them at later nodes means nothing. Not for a spec that records.
  void set_end(int lane, const Point& far_end, int node);

  // Called at the grid nodes asked for, latest first, with the position in that list and the d rows of the
  // point.
  using Observer = std::function<void(int position, const DoubleRow* point)>;

  // Samples one block and returns its log weights, whose exponentials have mean p_T. A lost path has
  // -infinity. `nodes` must not decrease.
  DoubleRow sample(const Stream& stream, std::int64_t block, std::span<const int> nodes = {},
                   const Observer& observer = {});

  // For an observer: the log weights if the bridges stopped here, with `law` for the rest of the way.
  DoubleRow log_weights(StartLaw& law) const;

  // After `sample` with records: the gradient of -sum_paths factor * log(density of the path), the paths held
  // fixed.
  void gradient(const FloatRow& factor, std::span<double> gradient);

 private:
  const BridgePrograms& programs_;
  std::optional<StartLaw> start_law_;
  std::optional<NetworkKernel> kernel_;
  Machine observe_;
  Machine step_;
  Machine step_and_observe_;
  std::vector<DoubleRow> state_;  // The point, the log weight, and the product of the noise determinants.
  struct LaneEnd {
    int lane;
    Point point;
    int node;
  };
  std::vector<LaneEnd> lane_ends_;
  std::vector<FloatRow> noise_;
  std::vector<FloatRow> outputs_;
  std::vector<FloatRow> records_;
};

// How many outputs a network has once it also shapes the noise of the steps.
int bridge_output_count(const Geometry& geometry, const Scaling& scaling);

}  // namespace srbridge
