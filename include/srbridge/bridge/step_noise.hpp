#pragma once

#include <vector>

#include "srbridge/score/scaling.hpp"

namespace srbridge {

// The linear map that a bridge step applies to its standard normals. A step towards a narrow target should
// be less noisy than a free one, by a fraction of about step times stiffness; without this, the variance of
// the log weights would fall only in proportion to the step. The map is a product of stretches along the
// basis vectors and shears between them, so its inverse and determinant are explicit.
class StepNoise {
 public:
  // The identity.
  StepNoise() = default;

  struct Rates {
    Expr duration;
    Expr inverse_time;  // 1 / t.
    Expr branching;     // The rate at which routes part near the horizon, or 0.
  };
  // `outputs` correct a Gaussian guess; there are output_count of them.
  StepNoise(const Scaler& scaler, bool symmetric, const Rates& rates, const Exprs& outputs);
  static int output_count(int directions, bool symmetric);

  Exprs apply(Exprs normals) const;
  Exprs invert(Exprs noise) const;
  Expr determinant(int rank) const;

 private:
  // v -> v + amount (from . v) to.
  struct Factor {
    Exprs from;
    Exprs to;
    Expr amount;
    Expr determinant;
  };
  Expr isotropic_ = 1;
  std::vector<Factor> factors_;
};

}  // namespace srbridge
