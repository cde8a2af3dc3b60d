#pragma once

#include <memory>

#include "srbridge/geometry/geometry.hpp"

namespace srbridge::heisenberg {

// The heat kernel of the group of dimension 2k + 1. Its `at` throws InputError unless t is positive and
// |w|^2 / t and |z| / t are at most kLargestScaledArgument; its table has no such limit.
std::shared_ptr<const ExactKernel> make_kernel(int k);

inline constexpr double kLargestScaledArgument = 1e12;

}  // namespace srbridge::heisenberg
