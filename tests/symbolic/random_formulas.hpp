#pragma once

#include <random>
#include <vector>

#include "srbridge/symbolic/expression.hpp"

namespace srbridge {

// Seeded formulas that share subexpressions, and are smooth and of moderate size on [-1, 1]^n.
class RandomFormulas {
 public:
  explicit RandomFormulas(unsigned seed) : engine_(seed) {}

  int below(std::size_t count) { return static_cast<int>(engine_() % count); }
  double number() { return static_cast<double>(engine_()) / 0x1p31 - 1; }

  std::vector<double> point(int dimension) {
    std::vector<double> result(dimension);
    for (double& coordinate : result) coordinate = number();
    return result;
  }

  // Some of the results may be leaves, constants, or equal to each other.
  Exprs formulas(Exprs pool, int operations, int count) {
    pool.emplace_back(number());
    for (int i = 0; i < operations; ++i) {
      const Expr a = below(2) == 0 ? pool.back() : pick(pool);
      const Expr b = pick(pool);
      const Expr c = pick(pool);
      pool.push_back(combine(a, b, c));
    }
    Exprs result{pool.back()};
    while (std::ssize(result) < count) result.push_back(pick(pool));
    return result;
  }

 private:
  Expr pick(const Exprs& pool) { return pool[below(pool.size())]; }

  Expr combine(const Expr& a, const Expr& b, const Expr& c) {
    const double factor = number();
    switch (below(26)) {
      case 0:
        return a + b;
      case 1:
        return a - b;
      case 2:
        return a * tanh(b);
      case 3:
        return a / (1.5 + sin(b));
      case 4:
        return -a;
      case 5:
        return factor * a;
      case 6:
        return 0.5 * (a * b + c);
      case 7:
        return 0.5 * (a * b - c);
      case 8:
        return 0.5 * (c - a * b);
      case 9:
        return factor * a - factor * b;
      case 10:
        return sqrt(1 + a * a);
      case 11:
        return exp(-a * a);
      case 12:
        return log(1 + a * a);
      case 13:
        return sin(a);
      case 14:
        return cos(-a);
      case 15:
        return tan(0.8 * sin(a));
      case 16:
        return asin(0.7 * cos(a));
      case 17:
        return acos(-0.7 * sin(a));
      case 18:
        return atan(-a);
      case 19:
        return sinh(atan(a));
      case 20:
        return cosh(sin(a));
      case 21:
        return abs(sin(a) - 2) * sign(cos(b) - 2);
      case 22:
        return pow(1.5 + cos(a), sin(b));
      case 23:
        return pow(1.5 + 0.5 * cos(a), (below(9) - 6) / 2.0);
      case 24:
        return a / (2 + c * c) - b / (2 + c * c);
      default:
        return factor - a * is_finite(b);
    }
  }

  std::mt19937 engine_;
};

}  // namespace srbridge
