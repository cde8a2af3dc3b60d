#include "srbridge/bridge/sampler.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "srbridge/simd/dispatch.hpp"

namespace srbridge {
namespace {

constexpr int kNoiseSteps = 12;
constexpr double kLost = -std::numeric_limits<double>::infinity();

int step_count(const BridgePrograms& programs) { return static_cast<int>(programs.spec.grid.size()) - 1; }

}  // namespace

BridgeSampler::BridgeSampler(const BridgePrograms& programs)
    : programs_(programs),
      start_law_(programs.spec.start_law),
      observe_(*programs.observe),
      step_(*programs.step),
      step_and_observe_(*programs.step_and_observe),
      state_(programs.spec.far_end.size() + 2),
      noise_(kNoiseSteps * programs.normals),
      outputs_(programs.output_count),
      records_((programs.input_count + programs.output_count) *
               (programs.spec.record ? step_count(programs) : 1)) {
  if (programs.spec.network) kernel_.emplace(*programs.spec.network, RecordLayout{.quadratic = false});
}

void BridgeSampler::set_end(int lane, const Point& far_end, int node) {
  if (lane < 0 || lane >= kLanes || far_end.size() + 2 != state_.size() || node < 1 ||
      node > step_count(programs_))
    throw std::invalid_argument("a lane's end does not fit the bridges");
  std::erase_if(lane_ends_, [&](const LaneEnd& end) { return end.lane == lane; });
  lane_ends_.push_back({lane, far_end, node});
}

DoubleRow BridgeSampler::sample(const Stream& stream, std::int64_t block, std::span<const int> nodes,
                                const Observer& observer) {
  const FlushDenormals flush;
  const BridgeSpec& spec = programs_.spec;
  const std::size_t dimension = spec.far_end.size();
  const int steps = step_count(programs_);
  const int rank = spec.geometry->frame().rank();
  const std::size_t parameter_count = programs_.parameters.size() / steps;
  const int record_stride = spec.record ? programs_.input_count + programs_.output_count : 0;
  place(spec.far_end, state_.data());
  state_[dimension].fill(0);
  state_[dimension + 1].fill(1);

  // The rows in `noise_` are the path's normals up to `drawn`, and those before `used` are spent.
  std::int64_t used = 0;
  std::int64_t drawn = 0;
  int position = static_cast<int>(nodes.size()) - 1;
  for (int taken = 0;; ++taken) {
    bool placed = taken == 0;  // Otherwise the step before has left the inputs.
    for (const auto& [lane, point, node] : lane_ends_) {
      if (node != steps - taken) continue;
      for (std::size_t i = 0; i < dimension; ++i) state_[i][lane] = point[i];
      state_[dimension][lane] = 0;
      state_[dimension + 1][lane] = 1;
      placed = true;
    }
    for (; position >= 0 && nodes[position] == steps - taken; --position) observer(position, state_.data());
    if (taken == steps) break;
    if (used + programs_.normals > drawn) {
      fill_normals(stream, block, used / 4 * 4, noise_);
      drawn = used / 4 * 4 + std::ssize(noise_);
    }
    const FloatRow* noise = noise_.data() + (std::ssize(noise_) - (drawn - used));
    used += taken < programs_.rough_steps ? programs_.normals : rank;
    FloatRow* inputs = records_.data() + static_cast<std::size_t>(taken) * record_stride;
    const double* parameters = programs_.parameters.data() + taken * parameter_count;
    if (placed) observe_.run({.state = state_.data(), .parameters = parameters, .outputs = inputs});
    if (kernel_) {
      kernel_->evaluate(inputs, outputs_.data());
    } else {
      spec.geometry->exact_kernel()->look_up(inputs, outputs_.data());
    }
    (taken + 1 < steps ? step_and_observe_ : step_)
        .run({state_.data(), parameters, noise, outputs_.data(),
              spec.record ? inputs + programs_.input_count : inputs});
  }
  if (start_law_) return log_weights(*start_law_);

  DoubleRow equal_weights{};
  for (std::size_t i = 0; i < dimension; ++i) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!std::isfinite(state_[i][lane])) equal_weights[lane] = kLost;
    }
  }
  return equal_weights;
}

DoubleRow BridgeSampler::log_weights(StartLaw& law) const {
  const std::size_t dimension = state_.size() - 2;
  DoubleRow log_weight = state_[dimension];
  law.weigh(state_.data(), log_weight);
  for (int lane = 0; lane < kLanes; ++lane) {
    log_weight[lane] += std::log(state_[dimension + 1][lane]);
    if (!std::isfinite(log_weight[lane])) log_weight[lane] = kLost;
  }
  return log_weight;
}

void BridgeSampler::gradient(const FloatRow& factor, std::span<double> gradient) {
  const FlushDenormals flush;
  kernel_->accumulate(records_.data(), step_count(programs_), &factor);
  kernel_->drain(gradient);
}

}  // namespace srbridge
