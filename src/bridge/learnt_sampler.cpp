// Here time counts from the anchor. A slot is the anchor, if bridges stop short of it, or a node of the grid.

#include "srbridge/bridge/learnt_sampler.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "srbridge/bridge/score_error.hpp"

namespace srbridge {
namespace {

constexpr int kUncorrectedSteps = 1000;
// The coarse sample is also weighed with this fraction of the blur's variance.
constexpr double kSharperBlur = 0.3;

StartLaw sharper_law(const BridgePlan& plan) {
  std::vector<Point> blur = plan.guide.blur;
  for (Point& direction : blur) {
    for (double& component : direction) component *= std::sqrt(kSharperBlur);
  }
  return StartLaw(*plan.guide.geometry, plan.guide.anchor, plan.epsilon, blur);
}

class LearntProposal : public Proposal {
 public:
  LearntProposal(BridgeSpec spec, LearntSampler::Options sampler_options)
      : programs(std::move(spec)),
        options(std::move(sampler_options)),
        first_slot(programs.spec.grid.front() > 0 ? 1 : 0) {
    const TimeGrid& grid = programs.spec.grid;
    steps = static_cast<int>(grid.size()) - 1;
    node_times.assign(first_slot, 0);
    node_times.insert(node_times.end(), grid.begin(), grid.end());
    if (!options.anchored_at_end) return;
    std::ranges::reverse(node_times);
    for (double& t : node_times) t = grid.back() - t;
  }

  std::unique_ptr<Worker> make_worker(std::vector<int> nodes) const override;

  std::vector<int> stored_nodes(std::optional<int> thin) const override {
    std::vector<int> nodes(first_slot, mirrored(0));
    for (const int node : thinned_nodes(steps, thin)) nodes.push_back(mirrored(first_slot + node));
    std::ranges::sort(nodes);
    return nodes;
  }

  std::optional<double> score_error(const Stream& stream, const Communicator& world) const override {
    return options.score ? bridge_score_error(programs, *options.score, stream, world) : std::nullopt;
  }

  // From a slot to the node that counts from the start, and back.
  int mirrored(int slot) const { return options.anchored_at_end ? first_slot + steps - slot : slot; }

  BridgePrograms programs;
  LearntSampler::Options options;
  int first_slot;
  std::optional<StartLaw> check_start;  // Ends the check weights, at `check_time`.
  double check_time = 0;
};

class LearntWorker : public Proposal::Worker {
 public:
  LearntWorker(const LearntProposal& proposal, const std::vector<int>& nodes)
      : sampler_(proposal.programs),
        check_start_(proposal.check_start),
        dimension_(proposal.programs.spec.far_end.size()) {
    const BridgeSpec& spec = proposal.programs.spec;
    if (proposal.options.score) sampler_.load(proposal.options.score->network.parameters);
    block_.points.resize(nodes.size() * dimension_);
    std::vector<std::pair<int, int>> visits;
    for (int i = 0; i < std::ssize(nodes); ++i) {
      const int node = proposal.mirrored(nodes[i]) - proposal.first_slot;
      if (node < 0) place(spec.scaling.anchor, &block_.points[i * dimension_]);
      if (node >= 0) visits.emplace_back(node, i);
    }
    if (check_start_) visits.emplace_back(nearest_node(spec.grid, proposal.check_time), kCheck);
    std::ranges::sort(visits);
    for (const auto& [node, position] : visits) {
      nodes_.push_back(node);
      positions_.push_back(position);
    }
  }

  const PathBlock& draw(const Stream& stream, std::int64_t block) override {
    block_.log_weight = sampler_.sample(stream, block, nodes_, [this](int visit, const DoubleRow* point) {
      if (positions_[visit] != kCheck) {
        std::copy_n(point, dimension_, &block_.points[positions_[visit] * dimension_]);
      } else if (check_start_) {
        block_.check_log_weight = sampler_.log_weights(*check_start_);
      }
    });
    return block_;
  }

 private:
  static constexpr int kCheck = -1;

  BridgeSampler sampler_;
  std::optional<StartLaw> check_start_;
  std::size_t dimension_;
  std::vector<int> nodes_;
  std::vector<int> positions_;  // In the block, of each of those nodes.
  PathBlock block_;
};

std::unique_ptr<Proposal::Worker> LearntProposal::make_worker(std::vector<int> nodes) const {
  return std::make_unique<LearntWorker>(*this, nodes);
}

}  // namespace

LearntSampler::LearntSampler(BridgePlan plan, Options options)
    : plan_(std::move(plan)),
      options_(std::move(options)),
      later_time_(std::min(3 * plan_.epsilon, (plan_.epsilon + plan_.guide.horizon) / 2)) {
  const GuidedProcess& guide = plan_.guide;
  spec_.geometry = guide.geometry;
  spec_.scaling = options_.score ? options_.score->scaling : adapted_scaling(guide, plan_.epsilon, true);
  if (options_.score) spec_.network = options_.score->network.architecture;
  spec_.far_end = plan_.far_end;
  weighted = options_.weighted;
  if (!weighted) return;
  step_order = options_.step_order;
  epsilon = plan_.epsilon;
  spec_.rough = step_order == 2;
  spec_.start_law.emplace(*guide.geometry, guide.anchor, epsilon, guide.blur);
  later_start_.emplace(*guide.geometry, guide.anchor, later_time_, guide.blur);
}

GridShape LearntSampler::shape(bool careful) const {
  if (!weighted) return {.horizon = plan_.guide.horizon, .per_horizon = kUncorrectedSteps};
  return spec_.rough && !careful ? plan_.rough_sampling_shape() : plan_.sampling_shape();
}

std::shared_ptr<const Proposal> LearntSampler::propose(const GridRequest& grid) const {
  // Even times, less those that fall between the anchor and epsilon.
  const double horizon = plan_.guide.horizon;
  const int intervals = grid.observed_times - 1;
  std::vector<double> times;
  std::vector<double> from_anchor;
  for (int i = 0; i <= intervals; ++i) {
    const double t =
        horizon * (static_cast<double>(options_.anchored_at_end ? intervals - i : i) / intervals);
    if (t > 0 && t < epsilon * (1 - 1e-9)) continue;
    times.push_back(horizon * (static_cast<double>(i) / intervals));
    from_anchor.push_back(t);
  }
  const bool is_main = weighted && !grid.for_check;
  std::vector<double> pins = from_anchor;
  if (is_main) pins.push_back(later_time_);
  BridgeSpec spec = spec_;
  spec.grid = make_grid(shape(grid.careful), grid.steps, pins);

  const auto proposal = std::make_shared<LearntProposal>(spec, options_);
  proposal->observed_times = times;
  for (const double t : from_anchor) {
    const int slot = t == 0 ? 0 : proposal->first_slot + nearest_node(spec.grid, t);
    proposal->observed_nodes.push_back(proposal->mirrored(slot));
  }
  if (is_main) {
    proposal->check_start = later_start_;
    proposal->check_time = later_time_;
    proposal->check_scale = later_time_ / epsilon - 1;
  } else if (weighted && !plan_.guide.blur.empty()) {
    proposal->check_start = sharper_law(plan_);
    proposal->check_time = epsilon;
    proposal->check_scale = kSharperBlur - 1;
  }
  if (is_main && plan_.guide.routes.size() > 1) {
    for (std::vector<double>& curve : plan_.guide.curves(from_anchor))
      proposal->routes.push_back({plan_.guide.routes[proposal->routes.size()].share, std::move(curve)});
  }
  return proposal;
}

}  // namespace srbridge
