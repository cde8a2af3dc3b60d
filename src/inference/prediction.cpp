#include "inference/prediction.hpp"

#include <Eigen/Core>
#include <cmath>
#include <numbers>

#include "inference/draft.hpp"
#include "inference/givens.hpp"

namespace srbridge::filtering {
namespace {

// Of the deviation from the guide's path. The covariance is kept as a root, so that a sharp reading may
// follow a vague start.
class Belief {
  using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

 public:
  Belief(const Guide& guide, double area_allowance, double widening)
      : guide_(guide),
        area_allowance_(area_allowance),
        widening_(widening),
        d_(guide.record.dimension),
        mean_(Eigen::VectorXd::Zero(d_)),
        root_(Table::Zero(d_, d_)),
        moved_(d_ + guide.chain.normals, d_),
        read_(d_ + 1, d_ + 1) {}

  void move(int move) {
    const auto linear = Eigen::MatrixXd::Map(guide_.linear_move(move), d_, 1 + d_ + guide_.chain.normals);
    const auto slopes = linear.middleCols(1, d_);
    mean_ =
        (linear.col(0) - Eigen::VectorXd::Map(guide_.point(move + 1).data(), d_) + slopes.lazyProduct(mean_))
            .eval();
    moved_.topRows(d_) = root_.lazyProduct(slopes.transpose());
    for (int a = 0; a < guide_.chain.normals; ++a) {
      const auto column = linear.col(1 + d_ + a);
      mean_ -= guide_.normals(move)[a] * column;
      moved_.row(d_ + a) =
          std::sqrt(widening_ * guide_.variance(move, a, area_allowance_)) * column.transpose();
    }
    triangulate(moved_.data(), d_ + guide_.chain.normals, d_, d_);
    root_ = moved_.topRows(d_);
  }

  // The error of the prediction, and its variance.
  std::pair<double, double> surprise(const LinearReading& reading) const {
    const auto row = Eigen::VectorXd::Map(reading.row.data(), d_);
    return {reading.miss - row.dot(mean_),
            root_.lazyProduct(row).squaredNorm() + widening_ * reading.sd * reading.sd};
  }

  // Returns its log density.
  double take(const LinearReading& reading) {
    const auto [error, variance] = surprise(reading);
    if (!(variance > 0)) return 0;
    read_.row(0).setZero();
    read_(0, 0) = std::sqrt(widening_) * reading.sd;
    read_.col(0).tail(d_) = root_.lazyProduct(Eigen::VectorXd::Map(reading.row.data(), d_));
    read_.bottomRightCorner(d_, d_) = root_;
    triangulate(read_.data(), d_ + 1, d_ + 1, 1);
    mean_ += error / read_(0, 0) * read_.row(0).tail(d_).transpose();
    root_ = read_.bottomRightCorner(d_, d_);
    return -(error * error / variance + std::log(2 * std::numbers::pi * variance)) / 2;
  }

  // The log of the mean of a node's twist.
  double expected_twist(int node) const {
    Belief belief = *this;
    double sum = guide_.log_constant(node);
    for (const double* row = guide_.twist(node) + d_; row < guide_.twist(node + 1); row += d_ + 1)
      sum += belief.take({-1, {row, row + d_}, 1 / std::sqrt(widening_), row[d_]}) + kLogRootTwoPi;
    return sum;
  }

  // Between windows the mean is that of the point itself.
  void leave(int node) { mean_ += Eigen::VectorXd::Map(guide_.point(node).data(), d_); }
  void enter() { mean_ -= Eigen::VectorXd::Map(guide_.point(0).data(), d_); }

 private:
  const Guide& guide_;
  double area_allowance_;
  double widening_;
  int d_;
  Eigen::VectorXd mean_;
  Table root_;
  Table moved_;
  Table read_;
};

// The first belief matches the twists. The second has the true variances.
void predict_row(Guide& guide, std::int64_t row, Belief& twisted, Belief& plain, double* found) {
  for (int move = guide.node_of(row - 1); move < guide.node_of(row); ++move) {
    twisted.move(move);
    plain.move(move);
  }
  for (const LinearReading& reading : guide.readings(row, true)) {
    const auto [error, variance] = plain.surprise(reading);
    found[2 + reading.reading] = error / std::sqrt(variance);
    const double period = guide.record.period(reading.reading);
    for (const double turn : {-period, period})
      found[1] += period > 0 ? std::exp(-turn * (error + turn / 2) / variance) : 0;
  }
  for (const LinearReading& reading : guide.readings(row)) {
    found[0] += twisted.take(reading);
    plain.take(reading);
  }
}

}  // namespace

// Two windows differ in what they expect of the rows after their border. The row before it makes up for that.
std::vector<double> predict(Guide& guide, const Segment& segment,
                            const std::function<bool(const Window&)>& settle) {
  const std::int64_t width = 2 + guide.record.readings;
  std::vector<double> found((segment.read_end - segment.first) * width, NAN);
  const auto of_row = [&](std::int64_t row) { return &found[(row - segment.first) * width]; };
  for (std::int64_t row = segment.first; row < segment.read_end; ++row) std::fill_n(of_row(row), 2, 0);
  if (!settle(Window(segment, 0, segment.read_end))) return found;
  Belief twisted(guide, Guide::kAreaAllowance, guide.widening);
  Belief plain(guide, 1, 1);
  for (std::int64_t number = 1;; ++number) {
    const std::int64_t end = guide.window.end;
    for (std::int64_t row = guide.window.first; row < end; ++row)
      predict_row(guide, row, twisted, plain, of_row(row));
    if (!guide.window.has_sequel()) return found;
    const double expected = twisted.expected_twist(guide.node_of(end - 1));
    for (Belief* belief : {&twisted, &plain}) belief->leave(guide.node_of(end - 1));
    if (!settle(Window(segment, number, segment.read_end))) return found;
    for (Belief* belief : {&twisted, &plain}) belief->enter();
    *of_row(end - 1) += expected - twisted.expected_twist(0);
  }
}

}  // namespace srbridge::filtering
