#pragma once

#include "inference/draft.hpp"

namespace srbridge::filtering {

// As formulas: the law of standard normals u, given that residuals which are linear in them are standard
// normal too. Its precision is G G' = I + M' M.
class SteeredLaw {
 public:
  // The residuals are formulas in the normals, and are linearised about the guess.
  SteeredLaw(const Draft& draft, const Exprs& residuals, const Exprs& normals, const Exprs& guess);

  Exprs solve(const Exprs& right) const;  // By G.
  Exprs solve_transposed(Exprs right) const;
  Exprs draw(const Exprs& noise) const { return add_scaled(mean, 1, solve_transposed(noise)); }
  // But for the powers of 2 pi.
  Expr log_density(const Exprs& normals) const;

  Exprs mean;
  Expr inverse_determinant = 1;  // Of G.

 private:
  void factorise();
  Exprs take_shares(Exprs& column) const;

  Rows felt_;  // The columns of M.
  Rows units_;
  Rows lower_;  // Of G, without the diagonal.
  Exprs inverse_pivots_;
};

}  // namespace srbridge::filtering
