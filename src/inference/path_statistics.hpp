#pragma once

#include <functional>

#include "inference/workshare.hpp"
#include "srbridge/geometry/dynamics.hpp"
#include "srbridge/inference/likelihood.hpp"

namespace srbridge::filtering {

// Scaled to sum to 1.
Numbers weights_from(Numbers logs);
// So many paths, each as often as its weight deserves.
std::vector<std::size_t> evenly_picked(const Numbers& weights, int count);

// Of paths that are [point][coordinate]: their least effective number, and for each point the means, the
// standard deviations, the quantiles and the kept paths.
Numbers describe(const std::vector<std::span<const double>>& paths,
                 const std::function<Numbers(std::int64_t point)>& weights_at,
                 const std::vector<std::size_t>& kept, const Dynamics& dynamics,
                 const std::vector<double>& quantiles);

}  // namespace srbridge::filtering
