#pragma once

#include <cmath>

namespace srbridge {

// The mean of independent values, with its standard error.
class RunningMean {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    sum_of_squares_ += value * value;
  }
  double mean() const { return sum_ / count_; }
  double variance() const { return (sum_of_squares_ - sum_ * mean()) / (count_ - 1); }
  double standard_error() const { return std::sqrt(variance() / count_); }

 private:
  double count_ = 0;
  double sum_ = 0;
  double sum_of_squares_ = 0;
};

}  // namespace srbridge
