#include "srbridge/network/kernel.hpp"

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <utility>
#include <vector>

#include "network/layer.hpp"
#include "network/routines.hpp"

namespace srbridge {
namespace {

using kernel::kStack;
using kernel::Layer;
using kernel::Stage;

// Bounds the length of a float32 sum, and so its rounding error.
constexpr int kTermsBetweenFolds = 1024;

// Enough records to repay loading and storing the gradient sums, and few enough to stay in cache.
int choose_chunk(RecordLayout layout) {
  if (layout.tangents == 0) return 16;
  return layout.tangents <= 2 ? 8 : 4;
}

}  // namespace

// The workspace holds columns for the records of a chunk and for their tangents. A column has the units of
// all layers, inputs first; the backward pass overwrites each activation with its delta.
class NetworkKernel::Implementation {
 public:
  Implementation(const Architecture& architecture, RecordLayout layout)
      : routines_(kernel::routines_for(architecture.activation)),
        parameter_count_(architecture.parameter_count()),
        chunk_(choose_chunk(layout)) {
    const std::vector<int> widths = architecture.widths();
    offsets_ = {0, kStack * widths.front()};
    layers_.reserve(widths.size() - 1);
    for (std::size_t l = 1; l < widths.size(); ++l) {
      const kernel::LayerShape shape{widths[l - 1], widths[l], l == 1, l + 1 == widths.size()};
      layers_.emplace_back(shape, routines_, layout.tangents > 0);
      offsets_.push_back(offsets_.back() + kStack * widths[l]);
    }
    // An odd number of units spreads the columns over the sets of the cache.
    const std::ptrdiff_t stride = offsets_.back() | kStack;
    blank_chunk_ = {.record_rows = layout.rows(architecture),
                    .inputs = architecture.inputs,
                    .outputs = architecture.outputs,
                    .tangents = layout.tangents,
                    .quadratic = layout.quadratic,
                    .stride = stride};
    const int columns = chunk_ / kStack * (1 + layout.tangents);
    to_twin_ = columns * stride;
    curvature_ = to_twin_ * (routines_.has_twins ? 2 : 1) + kernel::kQuad * kStack;
    workspace_.resize(curvature_ + (layout.tangents > 0 ? chunk_ / kStack * stride : 0));
    scratch_.resize(static_cast<std::size_t>(columns) * kernel::kScratchRows);
    single_steps_.reserve(offsets_.back());
  }

  int chunk() const { return chunk_; }

  void load(std::span<const double> parameters) {
    require_parameter_count(parameters.size());
    const double* next = parameters.data();
    for (Layer& layer : layers_) {
      layer.load(next);
      next += layer.parameter_count();
    }
    single_steps_.clear();
  }

  void evaluate(const FloatRow* inputs, FloatRow* outputs) {
    if (single_steps_.empty()) plan_single_steps();
    for (const SingleStep& step : single_steps_) {
      step.multiply(step.weights, step.inputs, step.in != nullptr ? step.in : inputs,
                    (step.out != nullptr ? step.out : outputs) + step.first_output);
    }
  }

  void accumulate(const FloatRow* records, int count, const FloatRow* factor) {
    kernel::Chunk chunk = blank_chunk_;
    chunk.factor = factor;
    for (int done = 0; done < count; done += chunk_) {
      chunk.records = records + std::ptrdiff_t{done} * chunk.record_rows;
      chunk.count = std::min(chunk_, count - done);
      chunk.columns = (chunk.count + kStack - 1) / kStack;
      routines_.gather(chunk, rows(0));
      for (std::size_t l = 0; l < layers_.size(); ++l) forward(l, chunk);
      routines_.seed(chunk, rows(layers_.size()), layers_.back().bias_sums(), partial_loss_);
      for (std::size_t l = layers_.size(); l-- > 0;) backward(l, chunk);
      unfolded_records_ += chunk.count;
      const int terms_per_column = kLanes / std::min(routines_.lanes, kernel::kQuad);
      if (unfolded_records_ * (1 + chunk.tangents) * terms_per_column >= kTermsBetweenFolds) fold();
    }
  }

  double drain(std::span<double> gradient) {
    require_parameter_count(gradient.size());
    if (unfolded_records_ > 0) fold();
    double* next = gradient.data();
    for (Layer& layer : layers_) {
      layer.drain(next);
      next += layer.parameter_count();
    }
    return std::exchange(loss_, 0.0);
  }

 private:
  // One call of those that make up `evaluate`.
  struct SingleStep {
    kernel::SingleTile multiply;
    const float* weights;
    int inputs;
    const FloatRow* in;  // null in the first layer, which reads the caller's rows
    FloatRow* out;       // null in the last, which writes them
    int first_output;
  };

  void require_parameter_count(std::size_t count) const {
    if (count != parameter_count_) throw std::invalid_argument("the parameters do not fit the architecture");
  }

  // The inputs of layer `l` in the first column.
  FloatRow* rows(std::size_t l) { return workspace_.data() + offsets_[l]; }

  void plan_single_steps() {
    for (std::size_t l = 0; l < layers_.size(); ++l) {
      const kernel::LayerShape& shape = layers_[l].shape();
      const kernel::Matrix& matrix = layers_[l].matrix(Layer::single);
      for (const kernel::Run& run : matrix.tiling) {
        for (int first = run.first; first < run.first + run.count * run.size; first += run.size) {
          single_steps_.push_back(
              {routines_.single_tile(shape.last ? Stage::output : Stage::activate, run.size),
               matrix.values + first * (shape.inputs + 1), shape.inputs, shape.first ? nullptr : rows(l),
               shape.last ? nullptr : rows(l + 1), first});
        }
      }
    }
  }

  // From the rows of one layer to those of another, in plane 0 (the records) or 1 + t (their tangents t).
  kernel::Operands operands(std::size_t from, std::size_t to, int plane, const kernel::Chunk& chunk) {
    const std::ptrdiff_t shift = plane * chunk.columns * chunk.stride;
    return {.in = rows(from) + shift,
            .out = rows(to) + shift,
            .stride = chunk.stride,
            .columns = chunk.columns,
            .to_primal = -shift,
            .to_curvature = curvature_ - offsets_[to] - shift,
            .to_twin = to_twin_,
            .bias_sums = layers_[to - 1].bias_sums()};
  }

  void forward(std::size_t l, const kernel::Chunk& chunk) {
    Layer& layer = layers_[l];
    const bool last = layer.shape().last;
    routines_.multiply(last ? Stage::output : Stage::activate, layer.matrix(Layer::forward),
                       operands(l, l + 1, 0, chunk));
    for (int plane = 1; plane <= chunk.tangents; ++plane) {
      routines_.multiply(last ? Stage::output : Stage::push_tangent, layer.matrix(Layer::tangent),
                         operands(l, l + 1, plane, chunk));
    }
  }

  void backward(std::size_t l, const kernel::Chunk& chunk) {
    Layer& layer = layers_[l];
    routines_.add_outer(layer.sums(), {.deltas = rows(l + 1),
                                       .activations = rows(l),
                                       .stride = chunk.stride,
                                       .columns = chunk.columns * (1 + chunk.tangents),
                                       .scratch = scratch_.data()});
    if (layer.shape().first) return;
    // Tangents go first: they need the activations that the records' own deltas replace.
    const kernel::Matrix& matrix = layer.matrix(Layer::backward);
    for (int plane = 1; plane <= chunk.tangents; ++plane) {
      routines_.multiply(Stage::pull_tangent, matrix, operands(l + 1, l, plane, chunk));
    }
    routines_.multiply(chunk.tangents > 0 ? Stage::pull_curved : Stage::pull, matrix,
                       operands(l + 1, l, 0, chunk));
  }

  void fold() {
    for (Layer& layer : layers_) layer.fold(routines_);
    for (float& part : partial_loss_) loss_ += std::exchange(part, 0.0F);
    unfolded_records_ = 0;
  }

  FloatRow partial_loss_{};
  kernel::Routines routines_;
  std::size_t parameter_count_;
  int chunk_;
  kernel::Chunk blank_chunk_;
  std::vector<Layer> layers_;
  std::vector<SingleStep> single_steps_;
  std::vector<std::ptrdiff_t> offsets_;
  std::vector<FloatRow> workspace_, scratch_;
  std::ptrdiff_t to_twin_ = 0;
  std::ptrdiff_t curvature_ = 0;
  int unfolded_records_ = 0;
  double loss_ = 0;
};

NetworkKernel::NetworkKernel(const Architecture& architecture, RecordLayout layout) {
  architecture.validate();
  if (layout.tangents < 0 || layout.tangents > architecture.outputs) {
    throw std::invalid_argument("a record has at most one tangent an output");
  }
  implementation_ = std::make_unique<Implementation>(architecture, layout);
}

NetworkKernel::NetworkKernel(NetworkKernel&&) noexcept = default;
NetworkKernel& NetworkKernel::operator=(NetworkKernel&&) noexcept = default;
NetworkKernel::~NetworkKernel() = default;

void NetworkKernel::load(std::span<const double> parameters) { implementation_->load(parameters); }

void NetworkKernel::evaluate(const FloatRow* inputs, FloatRow* outputs) {
  implementation_->evaluate(inputs, outputs);
}

int NetworkKernel::chunk() const { return implementation_->chunk(); }

void NetworkKernel::accumulate(const FloatRow* records, int count, const FloatRow* factor) {
  implementation_->accumulate(records, count, factor);
}

double NetworkKernel::drain(std::span<double> gradient) { return implementation_->drain(gradient); }

}  // namespace srbridge
