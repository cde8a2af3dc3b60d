// Draws a block of paths from a Mixture. docs/method.md derives the weight.

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "guided/mixture.hpp"
#include "srbridge/simd/dispatch.hpp"

namespace srbridge::guided {
namespace {

constexpr int kMostProjectionSteps = 10;
// In standard deviations of the noise. The weight's error is of second order in it.
constexpr double kProjectedLength = 2e-3;
constexpr int kNoiseSteps = 16;

// An anchor's small matrices, with each lane's own.
struct LaneMatrix {
  LaneMatrix(int row_count, int column_count) : columns(column_count), entries(row_count * column_count) {}
  DoubleRow& operator()(int i, int j) { return entries[i * columns + j]; }
  void set(int lane, const Matrix& matrix) {
    for (int i = 0; i < std::ssize(entries); ++i) entries[i][lane] = matrix(i / columns, i % columns);
  }
  // Row i of a lower triangular matrix, times a vector.
  DoubleRow times(int i, const DoubleRow* vector) const {
    DoubleRow sum{};
    for (int j = 0; j <= i; ++j) {
      for (int lane = 0; lane < kLanes; ++lane) sum[lane] += entries[i * columns + j][lane] * vector[j][lane];
    }
    return sum;
  }

  int columns;
  std::vector<DoubleRow> entries;
};

void subtract_product(DoubleRow& total, const DoubleRow a, const DoubleRow b) {
  for (int lane = 0; lane < kLanes; ++lane) total[lane] -= a[lane] * b[lane];
}

// Gauss-Jordan elimination; the last column becomes the solution. Returns the determinant. The matrix is the
// identity at the anchor, so there is no pivoting.
DoubleRow eliminate(LaneMatrix& system) {
  const int size = system.columns - 1;
  DoubleRow determinant;
  determinant.fill(1);
  for (int k = 0; k < size; ++k) {
    const DoubleRow pivot = system(k, k);
    DoubleRow inverse;
    for (int lane = 0; lane < kLanes; ++lane) {
      determinant[lane] *= pivot[lane];
      inverse[lane] = 1 / pivot[lane];
    }
    for (int j = k + 1; j <= size; ++j) {
      for (int lane = 0; lane < kLanes; ++lane) system(k, j)[lane] *= inverse[lane];
      for (int i = 0; i < size; ++i) {
        if (i != k) subtract_product(system(i, j), system(i, k), system(k, j));
      }
    }
  }
  return determinant;
}

class MixtureWorker : public Proposal::Worker {
 public:
  MixtureWorker(const Mixture& mixture, std::vector<int> nodes)
      : mixture_(mixture),
        programs_(mixture.programs),
        d_(programs_.dimension),
        steps_(mixture.steps),
        is_mixture_(mixture.components.size() > 1),
        nodes_(std::move(nodes)),
        draw_(programs_.draw),
        follow_(programs_.follow),
        differentiate_(programs_.differentiate),
        standard_(std::max(kNoiseSteps * programs_.normals, programs_.constraints)),
        drawn_(steps_ * programs_.normals),
        draw_inputs_(is_mixture_ ? mixture.components[0].draw_coefficients.size() : 0),
        path_inputs_(is_mixture_ ? mixture.components[0].path_coefficients.size() : 0),
        gaussian_state_(programs_.constraints + 1),
        state_(programs_.rows()),
        miss_(d_),
        whitener_(programs_.constraints, programs_.constraints),
        end_whitener_(whitener_),
        multiplier_(d_, 1),
        point_errors_(nodes_.size() * d_),
        system_(d_, d_ + 1),
        features_(programs_.features) {
    if (programs_.describe) describe_.emplace(*programs_.describe);
    block_.points.resize(nodes_.size() * d_);
    chosen_.fill(-1);
    for (int lane = 0; lane < kLanes; ++lane) adopt(lane, 0);
  }

  const PathBlock& draw(const Stream& stream, std::int64_t block) override {
    const FlushDenormals flush;
    for (int lane = 0; is_mixture_ && lane < kLanes; ++lane)
      adopt(lane, mixture_.pick(uniform(stream, block * kLanes + lane, 0)));
    DoubleRow log_weight = draw_noise(stream, block);
    const DoubleRow determinant = project();
    for (int i = 0; i < d_; ++i) subtract_product(state_[programs_.rise_row()], multiplier_(i, 0), miss_[i]);
    if (describe_) run(*describe_, 0, steps_);
    for (int lane = 0; lane < kLanes; ++lane) {
      double& value = log_weight[lane];
      value -= state_[programs_.rise_row()][lane] + std::log(determinant[lane]);
      if (is_mixture_ && std::isfinite(value)) value += log_part(lane);
      block_.log_weight[lane] = std::isfinite(value) ? component(lane).log_weight + value
                                                     : -std::numeric_limits<double>::infinity();
    }
    if (!nodes_.empty() && nodes_.back() == steps_)
      place(mixture_.condition.end, &block_.points.back() + 1 - d_);
    return block_;
  }

 private:
  const Mixture::Component& component(int lane) const { return mixture_.components[chosen_[lane]]; }

  void adopt(int lane, int chosen) {
    if (std::exchange(chosen_[lane], chosen) == chosen) return;
    const Mixture::Component& own = component(lane);
    for (std::size_t i = 0; i < draw_inputs_.size(); ++i) draw_inputs_[i][lane] = own.draw_coefficients[i];
    for (std::size_t i = 0; i < path_inputs_.size(); ++i) path_inputs_[i][lane] = own.path_coefficients[i];
    whitener_.set(lane, own.whitener);
    end_whitener_.set(lane, own.end_whitener);
    for (int i = 0; i < d_; ++i) {
      multiplier_(i, 0)[lane] = own.multiplier[i];
      for (std::size_t j = 0; j < nodes_.size(); ++j)
        point_errors_[j * d_ + i][lane] = own.point_errors(i, nodes_[j]);
    }
  }

  // The part of a table that begins at a step.
  template <class Entry>
  const Entry* from_step(const std::vector<Entry>& table, int step) const {
    return table.data() + table.size() / steps_ * step;
  }

  // Draws v, and sets l to cancel what v does to the constraints and to move along the flat directions.
  // Returns minus the log density of what is left, less that at the centre.
  DoubleRow draw_noise(const Stream& stream, std::int64_t block) {
    const int m = programs_.normals;
    const int size = programs_.constraints;
    std::ranges::fill(gaussian_state_, DoubleRow{});
    for (int step = 0; step < steps_; step += kNoiseSteps) {
      const int count = std::min(kNoiseSteps, steps_ - step);
      fill_normals(stream, block, std::int64_t{step} * m, std::span(standard_).first(count * m));
      draw_.run({.state = gaussian_state_.data(),
                 .parameters = from_step(mixture_.draw_parameters, step),
                 .noise = standard_.data(),
                 .inputs = from_step(draw_inputs_, step),
                 .outputs = &drawn_[step * m]},
                count);
    }
    DoubleRow squares = gaussian_state_[size];
    for (int i = 0; i < size; ++i) {
      const DoubleRow removed = end_whitener_.times(i, gaussian_state_.data());
      subtract_product(squares, removed, removed);
    }
    fill_normals(stream, block, std::int64_t{steps_} * m, std::span(standard_).first(size - d_));
    for (int lane = 0; size > d_ && lane < kLanes; ++lane) {
      for (int i = 0; i < component(lane).flat; ++i) {
        const double normal = standard_[i][lane];
        gaussian_state_[d_ + i][lane] -= component(lane).width * normal;
        squares[lane] += normal * normal;
      }
    }
    for (int i = 0; i < size; ++i) {
      DoubleRow& l = state_[programs_.l_row() + i] = whitener_.times(i, gaussian_state_.data());
      for (double& value : l) value = -value;
    }
    for (double& value : squares) value /= 2;
    return squares;
  }

  void run(Machine& machine, int first, int last) {
    machine.run({.state = state_.data(),
                 .parameters = from_step(mixture_.path_parameters, first),
                 .noise = from_step(drawn_, first),
                 .inputs = from_step(path_inputs_, first)},
                last - first);
  }

  // Runs the paths from the start, and notes their miss. With `keep`, their points go into the block.
  void pass(Machine& machine, bool keep) {
    place(mixture_.condition.start, state_.data());
    std::fill(state_.begin() + programs_.rise_row(), state_.end(), DoubleRow{});
    int reached = 0;
    for (std::size_t j = 0; keep && j < nodes_.size(); reached = nodes_[j++]) {
      run(machine, reached, nodes_[j]);
      std::copy_n(state_.begin(), d_, &block_.points[j * d_]);
    }
    run(machine, reached, steps_);
    for (int i = 0; i < d_; ++i) {
      for (int lane = 0; lane < kLanes; ++lane) miss_[i][lane] = state_[i][lane] - mixture_.condition.end[i];
    }
  }

  // Takes the last column of the system from l, in the lanes where it is not negligible. Returns those.
  std::array<bool, kLanes> move(double negligible) {
    std::array<bool, kLanes> moved{};
    for (int lane = 0; lane < kLanes; ++lane) {
      double square = 0;
      for (int i = 0; i < d_; ++i) square += system_(i, d_)[lane] * system_(i, d_)[lane];
      moved[lane] = square > negligible * negligible;
      if (!moved[lane]) continue;
      const double longest = component(lane).longest_move;
      const double fraction = square > longest * longest ? longest / std::sqrt(square) : 1;
      for (int i = 0; i < d_; ++i) state_[programs_.l_row() + i][lane] -= fraction * system_(i, d_)[lane];
    }
    return moved;
  }

  // Newton's method in l; the first step takes the anchor's derivative, which costs nothing. Returns the
  // determinant of the whitened miss in l, or NaN where the end was not met.
  DoubleRow project() {
    pass(follow_, false);
    for (int i = 0; i < d_; ++i) system_(i, d_) = whitener_.times(i, miss_.data());
    move(0);
    DoubleRow determinant;
    std::array<bool, kLanes> moved{true};
    for (int round = 0; round < kMostProjectionSteps && std::ranges::count(moved, true) > 0; ++round) {
      pass(differentiate_, true);
      for (int i = 0; i < d_; ++i) {
        for (int j = 0; j < d_; ++j)
          system_(i, j) = whitener_.times(i, &state_[programs_.tangent_row() + j * d_]);
        system_(i, d_) = whitener_.times(i, miss_.data());
      }
      determinant = eliminate(system_);
      moved = move(kProjectedLength);
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (moved[lane]) determinant[lane] = std::nan("");
    }
    for (std::size_t i = 0; i < point_errors_.size(); ++i) {
      const DoubleRow error = point_errors_[i];
      for (int lane = 0; lane < kLanes; ++lane) block_.points[i][lane] -= error[lane];
    }
    return determinant;
  }

  double log_part(int lane) {
    features_ = component(lane).features;
    for (int i = 0; i < features_.size(); ++i) features_[i] += state_[programs_.feature_row() + i][lane];
    return mixture_.log_part(chosen_[lane], features_);
  }

  const Mixture& mixture_;
  const Programs& programs_;
  int d_;
  int steps_;
  bool is_mixture_;
  std::vector<int> nodes_;
  Machine draw_;
  Machine follow_;
  Machine differentiate_;
  std::optional<Machine> describe_;
  std::vector<FloatRow> standard_;
  std::vector<FloatRow> drawn_;
  std::vector<FloatRow> draw_inputs_;
  std::vector<FloatRow> path_inputs_;
  std::vector<DoubleRow> gaussian_state_;
  std::vector<DoubleRow> state_;
  std::vector<DoubleRow> miss_;
  LaneMatrix whitener_;
  LaneMatrix end_whitener_;
  LaneMatrix multiplier_;
  std::vector<DoubleRow> point_errors_;
  LaneMatrix system_;
  Vector features_;
  std::array<int, kLanes> chosen_{};
  PathBlock block_;
};

}  // namespace

std::unique_ptr<Proposal::Worker> Mixture::make_worker(std::vector<int> nodes) const {
  return std::make_unique<MixtureWorker>(*this, std::move(nodes));
}

}  // namespace srbridge::guided
