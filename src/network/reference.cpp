#include "srbridge/network/reference.hpp"

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <stdexcept>

namespace srbridge {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

struct Derivatives {
  double value, first, second;
};

Derivatives activate(Activation activation, double x) {
  if (activation == Activation::tanh) {
    const double t = std::tanh(x);
    return {t, 1 - t * t, -2 * t * (1 - t * t)};
  }
  if (activation == Activation::silu) {
    const double s = 1 / (1 + std::exp(-x));
    return {x * s, s + x * s * (1 - s), s * (1 - s) * (2 + x * (1 - 2 * s))};
  }
  if (activation == Activation::relu) return x <= 0 ? Derivatives{0, 0, 0} : Derivatives{x, 1, 0};
  return x < 0 ? Derivatives{std::expm1(x), std::exp(x), std::exp(x)} : Derivatives{x, 1, 0};
}

// One layer on one sample. In each matrix, column 0 is the sample and the others are its tangents.
struct LayerTrace {
  std::size_t offset = 0;  // of its parameters
  MatrixXd in, before_activation, out;
  VectorXd first, second;  // derivatives of the activation
};

std::vector<LayerTrace> run_forward(const Network& network, MatrixXd values) {
  if (network.parameters.size() != network.architecture.parameter_count()) {
    throw std::invalid_argument("the parameters do not fit the architecture");
  }
  const std::vector<int> widths = network.architecture.widths();
  std::vector<LayerTrace> traces(widths.size() - 1);
  std::size_t offset = 0;
  for (std::size_t l = 0; l < traces.size(); ++l) {
    const int width = widths[l + 1];
    const Eigen::Map<const RowMajor> weights(&network.parameters[offset], width, widths[l]);
    LayerTrace& trace = traces[l];
    trace.offset = offset;
    trace.in = values;
    values = weights.lazyProduct(trace.in);
    values.col(0) += Eigen::Map<const VectorXd>(weights.data() + weights.size(), width);
    trace.before_activation = values;
    trace.first.setOnes(width);
    trace.second.setZero(width);
    for (int unit = 0; unit < width && l + 1 < traces.size(); ++unit) {
      const Derivatives sigma = activate(network.architecture.activation, values(unit, 0));
      values.row(unit) *= sigma.first;
      values(unit, 0) = sigma.value;
      trace.first[unit] = sigma.first;
      trace.second[unit] = sigma.second;
    }
    trace.out = values;
    offset += weights.size() + width;
  }
  return traces;
}

// `adjoint` is the derivative of the loss in the last layer's `out`.
void run_backward(const Network& network, const std::vector<LayerTrace>& traces, MatrixXd adjoint,
                  std::vector<double>& gradient) {
  for (std::size_t l = traces.size(); l-- > 0;) {
    const LayerTrace& trace = traces[l];
    MatrixXd delta = trace.first.asDiagonal() * adjoint;
    for (Eigen::Index t = 1; t < adjoint.cols(); ++t) {
      delta.col(0) += trace.second.cwiseProduct(trace.before_activation.col(t)).cwiseProduct(adjoint.col(t));
    }
    const Eigen::Map<const RowMajor> weights(&network.parameters[trace.offset], delta.rows(),
                                             trace.in.rows());
    double* sums = &gradient[trace.offset];
    Eigen::Map<RowMajor>(sums, weights.rows(), weights.cols()) += delta.lazyProduct(trace.in.transpose());
    Eigen::Map<VectorXd>(sums + weights.size(), weights.rows()) += delta.col(0);
    adjoint = weights.transpose().lazyProduct(delta);
  }
}

void add_sample(const Network& network, RecordLayout layout, const VectorXd& record, double factor,
                LossAndGradient& sums) {
  const int inputs = network.architecture.inputs;
  const int outputs = network.architecture.outputs;
  MatrixXd values(inputs, 1 + layout.tangents);
  values.col(0) = record.head(inputs);
  for (int t = 0; t < layout.tangents; ++t) {
    values.col(1 + t) = record.segment(record.size() - (layout.tangents - t) * inputs, inputs);
  }
  const std::vector<LayerTrace> traces = run_forward(network, values);
  const MatrixXd& out = traces.back().out;
  MatrixXd adjoint = MatrixXd::Zero(outputs, out.cols());
  for (int a = 0; a < outputs; ++a) {
    const double linear = record[inputs + a];
    const double quadratic = layout.quadratic ? record[inputs + outputs + a] : 0;
    sums.loss += factor * (quadratic * out(a, 0) + 2 * linear) * out(a, 0);
    adjoint(a, 0) = 2 * factor * (quadratic * out(a, 0) + linear);
  }
  for (int a = 0; a < layout.tangents; ++a) {
    sums.loss += 2 * factor * out(a, 1 + a);
    adjoint(a, 1 + a) = 2 * factor;
  }
  run_backward(network, traces, adjoint, sums.gradient);
}

}  // namespace

std::vector<double> reference_evaluate(const Network& network, std::span<const double> inputs) {
  if (std::ssize(inputs) != network.architecture.inputs) {
    throw std::invalid_argument("the inputs do not fit the architecture");
  }
  const auto traces = run_forward(network, Eigen::Map<const MatrixXd>(inputs.data(), std::ssize(inputs), 1));
  const MatrixXd& out = traces.back().out;
  return {out.data(), out.data() + out.size()};
}

LossAndGradient reference_loss(const Network& network, RecordLayout layout, std::span<const FloatRow> records,
                               const FloatRow* factor) {
  const int rows = layout.rows(network.architecture);
  if (layout.tangents < 0 || layout.tangents > network.architecture.outputs || records.size() % rows != 0) {
    throw std::invalid_argument("the records do not fit the architecture");
  }
  LossAndGradient sums{0, std::vector<double>(network.parameters.size())};
  VectorXd record(rows);
  for (std::size_t first = 0; first < records.size(); first += rows) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const double weight = factor == nullptr ? 1 : (*factor)[lane];
      if (weight == 0) continue;
      for (int i = 0; i < rows; ++i) record[i] = records[first + i][lane];
      add_sample(network, layout, record, weight, sums);
    }
  }
  return sums;
}

}  // namespace srbridge
