#pragma once

#include "srbridge/score/guided_process.hpp"
#include "srbridge/score/whitening.hpp"

namespace srbridge {

// Stands in for the heat kernel from the anchor at a short time: the Gaussian, in adapted coordinates, with
// its mean and covariance. Matching both makes the bias of a bridge's weight second order in that time. Use
// one copy a thread.
class StartLaw {
 public:
  StartLaw(const Geometry& geometry, const Point& anchor, double time, std::vector<Point> blur = {});

  // Adds the log density at each lane's point to `log_weight`.
  void weigh(const DoubleRow* point, DoubleRow& log_weight);

 private:
  StartLaw(const GuidedProcess& process, const Chart& chart);

  Function chart_;
  Whitening whitening_;
  double log_normaliser_ = 0;
  std::vector<double> point_;
  std::vector<double> adapted_;
};

}  // namespace srbridge
