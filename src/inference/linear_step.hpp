#pragma once

#include <Eigen/Core>

#include "inference/record.hpp"
#include "srbridge/compiler/program.hpp"

namespace srbridge::filtering {

// Whether dx = (A x + b) dt + B dW with constant A, b and B, on all of R^d, and all readings are linear.
bool is_linear(const Record& record);

// The exact step of such a model, of any length: x' = x + E x + c + L u. For one thread.
class LinearStep {
 public:
  // E, c and L are variables from `first` on, and the d normals follow them.
  static Exprs formulas(int dimension, int first);
  static int coefficients(int dimension) { return dimension * (dimension + 1) * 3 / 2; }

  explicit LinearStep(const Record& record);
  void append_coefficients(const Parameters& parameters, double duration, std::vector<double>& list);

 private:
  using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  void expand(const Parameters& parameters);
  void sum_series(double duration);
  void double_duration();

  int d_;
  int rank_;
  Function model_;  // The columns of A, b and B.
  std::optional<Parameters> parameters_;
  double rate_ = 0;
  // Column k holds A^k [A b] / (k + 1)!, and A^k B / k!.
  Eigen::MatrixXd flow_terms_;
  Eigen::MatrixXd noise_terms_;

  double duration_ = 0;
  Eigen::MatrixXd flow_;  // [E c]
  Table noise_;           // Its first d rows are L', and the others are room to work.
  Eigen::MatrixXd spare_;
};

}  // namespace srbridge::filtering
