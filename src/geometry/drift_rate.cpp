#include <algorithm>
#include <cmath>

#include "srbridge/geometry/frame.hpp"

namespace srbridge {
namespace {

// Gelfand's formula, the limit of |A^n|^(1/n), by repeated squaring. 0 if the matrix is not finite.
double spectral_radius(std::vector<double> matrix, int size) {
  double log_radius = 0;
  for (int squarings = 0; squarings < 16; ++squarings) {
    double norm = 0;
    for (const double entry : matrix) norm += std::abs(entry);
    if (norm == 0 || !std::isfinite(norm)) return 0;
    log_radius += std::ldexp(std::log(norm), -squarings);
    std::vector<double> square(matrix.size());
    for (int i = 0; i < size * size; ++i) {
      for (int j = 0; j < size; ++j)
        square[i] += matrix[i - i % size + j] / norm * matrix[j * size + i % size] / norm;
    }
    matrix = square;
  }
  return std::exp(log_radius);
}

}  // namespace

double fastest_drift_rate(const Frame& frame, const std::vector<Point>& points) {
  Exprs jacobian;
  for (const Expr& component : frame.stratonovich_drift()) {
    for (const Expr& entry : gradient(component, variables(frame.dimension()))) jacobian.push_back(entry);
  }
  double rate = 0;
  for (const Point& point : points)
    rate = std::max(rate, spectral_radius(evaluate(jacobian, point), frame.dimension()));
  return rate;
}

}  // namespace srbridge
