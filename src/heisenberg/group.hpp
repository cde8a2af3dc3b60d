#pragma once

#include <cmath>
#include <vector>

#include "srbridge/geometry/frame.hpp"

// The group law on points (x_1..x_k, y_1..y_k, z), for numbers and for formulas alike.
namespace srbridge::heisenberg {

// Throws InputError unless `point` is finite and has this dimension.
void check_point(const Point& point, int dimension);

// <J a, b> of the horizontal parts.
template <class T>
T symplectic(const std::vector<T>& a, const std::vector<T>& b) {
  const std::size_t k = a.size() / 2;
  T sum = 0;
  for (std::size_t j = 0; j < k; ++j) sum += a[j] * b[k + j] - a[k + j] * b[j];
  return sum;
}

template <class T>
std::vector<T> multiply(const std::vector<T>& a, const std::vector<T>& b) {
  std::vector<T> result;
  for (std::size_t i = 0; i < a.size(); ++i) result.push_back(a[i] + b[i]);
  result.back() += 0.5 * symplectic(a, b);
  return result;
}

// from^-1 * to. Differences come first, so that nothing large cancels next to `from`.
template <class T>
std::vector<T> relative(const std::vector<T>& from, const std::vector<T>& to) {
  std::vector<T> result;
  for (std::size_t i = 0; i < from.size(); ++i) result.push_back(to[i] - from[i]);
  result.back() -= 0.5 * symplectic(from, result);
  return result;
}

// |w|^2.
template <class T>
T squared_radius(const std::vector<T>& point) {
  T sum = 0;
  for (std::size_t i = 0; i + 1 < point.size(); ++i) sum += point[i] * point[i];
  return sum;
}

// The 2k components of a w + b J w.
template <class T>
std::vector<T> radial_and_angular(const std::vector<T>& point, const T& a, const T& b) {
  const std::size_t k = point.size() / 2;
  std::vector<T> result(2 * k);
  for (std::size_t j = 0; j < k; ++j) {
    result[j] = a * point[j] - b * point[k + j];
    result[k + j] = a * point[k + j] + b * point[j];
  }
  return result;
}

inline double sinc(double x) { return x == 0 ? 1 : std::sin(x) / x; }

}  // namespace srbridge::heisenberg
