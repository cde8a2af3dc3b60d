#pragma once

#include <vector>

#include "srbridge/sde/scheme.hpp"

namespace srbridge {

// How many normals levy_areas reads. Throws InputError if the number of terms is out of range.
int levy_normals(const LevyOptions& options, const std::vector<FieldPair>& pairs);

// A^{jl} = (1/2) int (W^j dW^l - W^l dW^j) over the step, given its increment, for each pair (j, l).
// With the tail, Var(A^{jl} | W) = h (h + W_j^2 + W_l^2) / 12 and Cov(A^{jl}, A^{jm} | W) = h W_l W_m / 12,
// as for Brownian motion, whatever the number of terms.
Exprs levy_areas(const LevyOptions& options, const std::vector<FieldPair>& pairs, const Step& step);

}  // namespace srbridge
