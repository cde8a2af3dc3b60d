#include "srbridge/bridge/step_noise.hpp"

#include <algorithm>

namespace srbridge {
namespace {

// Their number grows with the square of the directions.
bool has_shears(int directions) { return directions <= 4; }

// exp(x) - 1 to second order, which is never below -1/2.
Expr stretch(const Expr& x) { return x + 0.5 * x * x; }

}  // namespace

int StepNoise::output_count(int directions, bool symmetric) {
  return directions + (has_shears(directions) ? directions * (directions - 1) / 2 : 0) + (symmetric ? 1 : 0);
}

StepNoise::StepNoise(const Scaler& scaler, bool symmetric, const Rates& rates, const Exprs& outputs) {
  auto output = outputs.begin();
  // A symmetric basis need not span the frame; the rest behaves like a Brownian bridge.
  const Expr shared_rate = symmetric ? rates.inverse_time : 0;
  if (symmetric) {
    const Expr range = rates.duration * (shared_rate + rates.branching);
    isotropic_ = 1 + stretch(range * *output++ - 0.5 * rates.duration * shared_rate);
  }
  Exprs ranges;
  for (int a = 0; a < scaler.directions(); ++a) {
    const Exprs& direction = scaler.basis[a];
    ranges.push_back(rates.duration * (scaler.stiffness[a] + rates.branching));
    const Expr guess = 0.5 * rates.duration * (scaler.stiffness[a] - shared_rate);
    const Expr amount = stretch(ranges[a] * *output++ - guess);
    factors_.push_back({direction, direction, amount, 1 + amount * dot(direction, direction)});
    for (int b = 0; b < a && has_shears(scaler.directions()); ++b) {
      factors_.push_back({scaler.basis[b], direction, sqrt(ranges[a] * ranges[b]) * *output++, 1});
    }
  }
}

Exprs StepNoise::apply(Exprs normals) const {
  for (const Factor& factor : factors_) {
    normals = add_scaled(normals, factor.amount * dot(factor.from, normals), factor.to);
  }
  for (Expr& component : normals) component *= isotropic_;
  return normals;
}

Exprs StepNoise::invert(Exprs noise) const {
  for (Expr& component : noise) component *= 1 / isotropic_;
  std::for_each(factors_.rbegin(), factors_.rend(), [&](const Factor& factor) {
    noise = add_scaled(noise, -factor.amount * (1 / factor.determinant) * dot(factor.from, noise), factor.to);
  });
  return noise;
}

Expr StepNoise::determinant(int rank) const {
  Expr product = pow(isotropic_, rank);
  for (const Factor& factor : factors_) product *= factor.determinant;
  return product;
}

}  // namespace srbridge
