#include "inference/steered_law.hpp"

namespace srbridge::filtering {

SteeredLaw::SteeredLaw(const Draft& draft, const Exprs& residuals, const Exprs& normals, const Exprs& guess)
    : lower_(normals.size(), Exprs(normals.size())) {
  Exprs target = draft.with_normals(residuals, guess);
  for (std::size_t a = 0; a < normals.size(); ++a) {
    felt_.push_back(draft.with_normals(derivative(residuals, {normals[a]}, {-1.0}), guess));
    target = add_scaled(target, guess[a], felt_[a]);
  }
  factorise();
  target.resize(units_[0].size());
  mean = solve_transposed(take_shares(target));
}

// By Gram and Schmidt's method, since forming M' M would lose the identity beside a sharp reading.
void SteeredLaw::factorise() {
  for (std::size_t a = 0; a < felt_.size(); ++a) {
    Exprs column = felt_[a];
    column.resize(column.size() + felt_.size());
    column[felt_[a].size() + a] = 1;
    lower_[a] = take_shares(column);
    inverse_pivots_.push_back(1 / sqrt(dot(column, column)));
    units_.push_back(add_scaled(Exprs(column.size()), inverse_pivots_.back(), column));
    inverse_determinant *= inverse_pivots_.back();
  }
}

Exprs SteeredLaw::take_shares(Exprs& column) const {
  Exprs shares(lower_.size());
  for (std::size_t b = 0; b < units_.size(); ++b) {
    shares[b] = dot(column, units_[b]);
    column = add_scaled(column, -shares[b], units_[b]);
  }
  return shares;
}

Exprs SteeredLaw::solve(const Exprs& right) const {
  Exprs solution(right.size());
  for (std::size_t a = 0; a < right.size(); ++a)
    solution[a] = (right[a] - dot(lower_[a], solution)) * inverse_pivots_[a];
  return solution;
}

Exprs SteeredLaw::solve_transposed(Exprs right) const {
  for (std::size_t a = right.size(); a-- > 0;) {
    right[a] *= inverse_pivots_[a];
    right = add_scaled(right, -right[a], lower_[a]);
  }
  return right;
}

Expr SteeredLaw::log_density(const Exprs& normals) const {
  const Exprs offset = add_scaled(normals, -1, mean);
  Exprs felt(felt_[0].size());
  for (std::size_t a = 0; a < felt_.size(); ++a) felt = add_scaled(felt, offset[a], felt_[a]);
  return -0.5 * (dot(offset, offset) + dot(felt, felt)) - log(inverse_determinant);
}

}  // namespace srbridge::filtering
