#include "inference/leverage.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "srbridge/random/lattice.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kLeastNewShare = 1e-4;  // Of a coordinate's variance, for it to add a direction.

}  // namespace

void Leverage::measure(const Guide& guide, int first, int last, bool is_pinned) {
  const int length = (last - first) * guide.chain.normals;
  basis_.clear();
  variances.assign(guide.record.dimension, 0);
  const auto add_at = [&](int quarters) {
    const int moves = ((last - first) * quarters + 2) / 4;
    if (moves == 0 || (is_pinned && first + moves == last)) return;
    find_slopes(guide, first, first + moves, length);
    add_directions(length);
  };
  add_at(4);
  add_at(2);
  for (const int quarters : {1, 3}) {
    if (is_pinned && std::ssize(basis_) < kLatticeDimension * length) add_at(quarters);
  }
  directions.assign(basis_.begin(), basis_.end());
}

// Backwards, through the steps and the guide's feedback.
void Leverage::find_slopes(const Guide& guide, int first, int last, int length) {
  const int d = guide.record.dimension;
  const int m = guide.chain.normals;
  const MoveLayout& layout = guide.programs.layout;
  slopes_.assign(d * length, 0);
  pulled_.resize(d + m);
  for (int i = 0; i < d; ++i) {
    adjoint_.assign(d, 0);
    adjoint_[i] = 1;
    for (int move = last - 1; move >= first; --move) {
      for (int k = 0; k < d + m; ++k)
        pulled_[k] =
            std::inner_product(adjoint_.begin(), adjoint_.end(), guide.linear_move(move) + d * (1 + k), 0.0);
      std::copy_n(pulled_.begin(), d, adjoint_.begin());
      const double* const law = guide.move_parameters(move);
      double* const slopes = &slopes_[i * length + (move - first) * m];
      for (int a = 0; a < m; ++a) {
        for (int b = a; b < m; ++b) slopes[b] += pulled_[d + a] * law[layout.spread_row(a) + b];
        for (int k = 0; k < d; ++k) adjoint_[k] += pulled_[d + a] * law[layout.gain + a * d + k];
      }
    }
  }
}

void Leverage::add_directions(int length) {
  for (std::size_t i = 0; i < variances.size(); ++i) {
    const std::span<double> slopes = std::span(slopes_).subspan(i * length, length);
    const auto times = [&](const double* other) {
      return std::inner_product(slopes.begin(), slopes.end(), other, 0.0);
    };
    const double variance = times(slopes.data());
    variances[i] = std::fmax(variances[i], variance);
    if (std::ssize(basis_) == kLatticeDimension * length) continue;
    for (const double* known = basis_.data(); known != basis_.data() + basis_.size(); known += length) {
      const double share = times(known);
      for (int j = 0; j < length; ++j) slopes[j] -= share * known[j];
    }
    const double rest = times(slopes.data());
    if (!(rest > kLeastNewShare * variance) || !std::isnormal(rest)) continue;
    const double scale = 1 / std::sqrt(rest);
    for (const double slope : slopes) basis_.push_back(scale * slope);
  }
}

}  // namespace srbridge::filtering
