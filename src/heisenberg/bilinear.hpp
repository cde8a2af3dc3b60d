#pragma once

#include <vector>

#include "srbridge/simd/block.hpp"

namespace srbridge {

// Several functions on the unit square, at the nodes of a grid of cells x cells.
struct BilinearTable {
  int cells = 0;
  int values = 0;
  std::vector<float> nodes;  // [first argument][second argument][value]
};

// Reads two rows and writes table.values. Arguments outside the square are moved to its edge, and NaN to 0.
void interpolate(const BilinearTable& table, const FloatRow* arguments, FloatRow* values);

}  // namespace srbridge
