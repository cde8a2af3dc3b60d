#pragma once

#include "guided/gaussian.hpp"

// The action near a route. It rises steeply in most directions of the noise. In a few it may be soft; and in
// those it may be flat, so that no one Gaussian covers it, as along a family of geodesics.

namespace srbridge::guided {

Slice slice_through(Expander& expander, const Track& track, const Matrix& directions);

// The eigenvalues of H where the end is met, lowest first, and its eigenvectors as directions for a Slice.
Spectrum modes_of(Expander& expander, const Expansion& expansion);

// The minimum with the `count` lowest modes held where the track has them.
std::optional<Minimum> settle_across(Expander& expander, const Track& track, int count);

// How the best noise changes along each direction of the minimum's slice.
Matrix slice_tangents(const Minimum& minimum);

// The floor of a valley of the action.
struct Valley {
  Minimum bottom;      // Its slice holds the flat directions.
  double width = 0;    // The standard deviation of a Gaussian that may reach along those.
  double softest = 1;  // The least eigenvalue of H.
};

// Descends from the track. Empty if that fails.
std::optional<Valley> find_valley(Expander& expander, const Track& track);

}  // namespace srbridge::guided
