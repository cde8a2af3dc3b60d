#pragma once

#include <cmath>
#include <random>
#include <span>

#include "srbridge/compiler/program.hpp"
#include "srbridge/sde/scheme.hpp"

namespace srbridge {

// A statistical check allows this many standard errors, and a wrong variant must lie beyond them.
inline constexpr double kSigmas = 4;

class Normals {
 public:
  explicit Normals(unsigned seed) : engine_(seed) {}
  double operator()() { return law_(engine_); }
  void fill(std::span<double> values) {
    for (double& value : values) value = (*this)();
  }

 private:
  std::mt19937_64 engine_;
  std::normal_distribution<double> law_;
};

class Average {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += value * value;
  }
  double mean() const { return sum_ / count_; }
  double error() const { return std::sqrt((squares_ / count_ - mean() * mean()) / (count_ - 1)); }
  double sigmas_from(double expected) const { return std::abs(mean() - expected) / error(); }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace srbridge
