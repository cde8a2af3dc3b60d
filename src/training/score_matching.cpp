#include "srbridge/training/score_matching.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "srbridge/simd/dispatch.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

void append(Exprs& list, const Exprs& more) { list.insert(list.end(), more.begin(), more.end()); }

// One record (see RecordLayout) in the coordinates. `target` is the step's length times its score target;
// the divergence loss has none.
Exprs record_formulas(const Frame& frame, const Scaler& scaler, const Expr& duration,
                      const std::optional<Exprs>& target, const Expr& counted) {
  Exprs linear;
  Exprs quadratic;
  Exprs tangents;
  const Expr weight = counted * duration;
  for (int a = 0; a < scaler.directions(); ++a) {
    const Exprs& direction = scaler.basis[a];
    const Expr length = dot(direction, direction);
    const Expr weighted_scale = weight * scaler.scale[a];
    quadratic.push_back(weighted_scale * scaler.scale[a] * length);
    linear.push_back(weighted_scale * scaler.centre[a] * length);
    if (target) {
      linear.back() -= counted * scaler.scale[a] * dot(direction, *target);
    } else {
      const Field field = frame.combine(direction);
      linear.back() += weighted_scale * divergence(field);
      append(tangents, add_scaled(Exprs(scaler.inputs.size()), weighted_scale, along(field, scaler.inputs)));
    }
  }
  Exprs record = scaler.inputs;
  for (const Exprs* part : {&linear, &quadratic, &tangents}) append(record, *part);
  return record;
}

// The step's length times its score target. Integration by parts shows that -dW alone gives S^j + div
// sigma_j.
Exprs denoising_target(const ScoreMatchingSpec& spec, const Step& step, const Exprs& next) {
  const Geometry& geometry = *spec.process.geometry;
  const auto approximate = [&](const Exprs& to) {
    return geometry.approximate_score(step.point, to, spec.process.anchor);
  };
  if (spec.loss == Loss::heisenberg) return approximate(next);
  Exprs target;
  for (int j = 0; j < geometry.frame().rank(); ++j) {
    target.push_back(-step.increment[j] -
                     step.duration * substitute(divergence(geometry.frame().fields[j]), step.point));
  }
  if (spec.loss != Loss::adapted || step.normals.empty()) return target;

  // The part of the approximate score that is even in the Levy areas is -dW on the Heisenberg group. With a
  // drift or in curved coordinates it is biased at any step length, so only the odd part is taken.
  Step without_areas = step;
  without_areas.normals = Exprs(step.normals.size());
  const Exprs middle = advance(geometry, spec.scheme, without_areas);
  const Exprs mirrored = add_scaled(middle, -1, add_scaled(next, -1, middle));
  return add_scaled(target, 0.5, add_scaled(approximate(next), -1, approximate(mirrored)));
}

// A group's steps are polynomials, which cannot leave a domain.
Expr still_alive(const Geometry& geometry, const Exprs& point) {
  if (geometry.product(point, point)) return 1;
  return is_finite(dot(point, Exprs(point.size(), 1)));
}

}  // namespace

void require_usable(Loss loss, const Geometry& geometry, const Point& anchor, Activation activation) {
  if (loss == Loss::divergence && activation == Activation::relu) {
    throw InputError(
        "the divergence loss cannot be used with relu: the loss holds the network's derivative, which jumps "
        "at each kink, and the gradient misses those jumps. Use elu, silu or tanh, or a denoising loss");
  }
  if (loss == Loss::heisenberg && geometry.name() != "heisenberg") {
    throw InputError("the heisenberg loss needs --geometry heisenberg; its general form is --loss adapted");
  }
  if (loss == Loss::adapted) {
    const int dimension = geometry.frame().dimension();
    geometry.approximate_score(variables(dimension), variables(dimension, dimension), anchor);
  }
}

ScoreMatching::ScoreMatching(ScoreMatchingSpec spec) : spec_(std::move(spec)) {
  const Geometry& geometry = *spec_.process.geometry;
  const Frame& frame = geometry.frame();
  require_usable(spec_.loss, geometry, spec_.process.anchor, spec_.network.activation);
  const bool denoising = spec_.loss != Loss::divergence;
  const bool guided = !spec_.process.routes.empty();
  carried_ = denoising && spec_.control_variate ? frame.rank() : 0;

  Symbols symbols;
  const Exprs point = symbols.many(frame.dimension());
  const Exprs target_variables = symbols.many(frame.rank());
  const Exprs carried = symbols.many(carried_);
  const Exprs fresh = symbols.many(frame.rank());
  const Scaler scaler(geometry, spec_.scaling, symbols);
  require_fit(spec_.network, scaler);
  layout_.tangents = denoising ? 0 : scaler.directions();

  Signature signature;
  signature.inputs = symbols.many(guided ? frame.rank() : 0);
  Step step{.point = point,
            .increment = {},
            .duration = symbols.one(),
            .root_duration = symbols.one(),
            .normals = symbols.many(extra_normals(geometry, spec_.scheme))};
  step.increment = add_scaled(guided ? signature.inputs : Exprs(frame.rank()), step.root_duration,
                              carried_ > 0 ? carried : fresh);
  const Expr next_root_duration = symbols.one();
  const Expr counted = symbols.one();
  const Exprs next = advance(geometry, spec_.scheme, step);

  Exprs target = denoising_target(spec_, step, next);
  if (carried_ > 0) target = add_scaled(target, next_root_duration, fresh);
  Exprs after_step = next;
  append(after_step, target);
  signature.outputs = substitute(record_formulas(frame, scaler, step.duration,
                                                 denoising ? std::optional(target_variables) : std::nullopt,
                                                 counted * still_alive(geometry, point)),
                                 after_step);
  signature.state = point;
  append(signature.state, carried);
  signature.next_state = next;
  if (carried_ > 0) append(signature.next_state, fresh);
  signature.noise = fresh;
  append(signature.noise, step.normals);
  signature.parameters = scaler.parameters;
  append(signature.parameters, {step.duration, step.root_duration, next_root_duration, counted});
  normals_ = static_cast<int>(signature.noise.size());
  step_.emplace(signature);

  const TimeGrid& grid = spec_.grid;
  for (std::size_t node = 1; node < grid.size(); ++node) {
    const double duration = grid[node] - grid[node - 1];
    const double next_duration = node + 1 < grid.size() ? grid[node + 1] - grid[node] : 0;
    scaler.append_values(grid[node], grid[node] - duration / 2, parameters_);
    parameters_.insert(parameters_.end(), {duration, std::sqrt(duration), std::sqrt(next_duration),
                                           grid[node] >= spec_.first_time ? 1.0 : 0.0});
  }
  if (guided) guidance_ = spec_.process.increments(grid);
}

// Simulation, forward pass, loss and backward pass go a few steps at a time, so that all stays in cache.
class ScoreMatching::PathWorker : public Worker {
 public:
  explicit PathWorker(const ScoreMatching& objective)
      : objective_(objective),
        kernel_(objective.spec_.network, objective.layout_),
        machine_(*objective.step_),
        state_(objective.spec_.process.anchor.size() + objective.carried_),
        noise_(kernel_.chunk() * objective.normals_),
        records_(kernel_.chunk() * objective.layout_.rows(objective.spec_.network)) {}

  void load(std::span<const double> parameters) override { kernel_.load(parameters); }

  BlockResult evaluate(const Stream& stream, std::int64_t block, int paths,
                       std::span<double> gradient) override {
    const FlushDenormals flush;
    const int steps = static_cast<int>(objective_.spec_.grid.size()) - 1;
    const std::size_t parameter_count = objective_.parameters_.size() / steps;
    const std::size_t guidance_count = objective_.guidance_.size() / steps;
    FloatRow in_batch{};
    std::fill_n(in_batch.begin(), paths, 1.0F);
    start(stream, block, std::int64_t{steps} * objective_.normals_);

    for (int taken = 0; taken < steps; taken += kernel_.chunk()) {
      const int count = std::min(kernel_.chunk(), steps - taken);
      fill_normals(stream, block, std::int64_t{taken} * objective_.normals_, noise_);
      machine_.run({state_.data(), objective_.parameters_.data() + taken * parameter_count, noise_.data(),
                    objective_.guidance_.data() + taken * guidance_count, records_.data()},
                   count);
      kernel_.accumulate(records_.data(), count, paths < kLanes ? &in_batch : nullptr);
    }
    BlockResult result{.loss = kernel_.drain(gradient)};
    for (int lane = 0; lane < paths; ++lane) {
      result.lost +=
          std::ranges::any_of(state_, [&](const DoubleRow& row) { return !std::isfinite(row[lane]); });
    }
    return result;
  }

 private:
  void start(const Stream& stream, std::int64_t block, std::int64_t first_spare_normal) {
    const Point& anchor = objective_.spec_.process.anchor;
    objective_.spec_.process.start(stream, block, 1, state_.data());
    if (objective_.carried_ == 0) return;
    fill_normals(stream, block, first_spare_normal, std::span(noise_).first(objective_.carried_));
    for (int j = 0; j < objective_.carried_; ++j)
      std::ranges::copy(noise_[j], state_[anchor.size() + j].begin());
  }

  const ScoreMatching& objective_;
  NetworkKernel kernel_;
  Machine machine_;
  std::vector<DoubleRow> state_;
  std::vector<FloatRow> noise_;
  std::vector<FloatRow> records_;
};

std::unique_ptr<Objective::Worker> ScoreMatching::make_worker() const {
  return std::make_unique<PathWorker>(*this);
}

}  // namespace srbridge
