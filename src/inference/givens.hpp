#pragma once

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {

// Makes the first columns of a table upper triangular, by Givens's rotations. They keep each row's own scale.
inline void triangulate(double* table, int rows, int width, int columns) {
  for (int k = 0; k < std::min(columns, rows); ++k) {
    double* const pivot = table + k * width;
    for (double* row = pivot + width; row < table + rows * width; row += width) {
      const double square = pivot[k] * pivot[k] + row[k] * row[k];
      if (row[k] == 0 || square == 0) continue;
      const double inverse = 1 / std::sqrt(square);
      const double cosine = pivot[k] * inverse;
      const double sine = row[k] * inverse;
      for (int j = k; j < width; ++j) {
        const double upper = pivot[j];
        pivot[j] = cosine * upper + sine * row[j];
        row[j] = cosine * row[j] - sine * upper;
      }
      row[k] = 0;
    }
  }
}

}  // namespace srbridge::filtering
