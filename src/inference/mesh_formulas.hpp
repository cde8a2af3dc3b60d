#pragma once

#include <optional>

#include "inference/mesh_nodes.hpp"
#include "inference/record.hpp"
#include "srbridge/compiler/program.hpp"

namespace srbridge::mesh {

using filtering::Record;

// Whether the model has one coordinate, which is no angle; a law that does not change with time; and no exact
// reading but of that coordinate.
bool suits(const Record& record);

// The coefficients of the generator (a/2) f'' + b f' at the nodes of a cell.
struct Coefficients {
  double low = 0;
  double width = 0;
  Values variance;  // a
  Values drift;     // b
  bool meets_wall = false;

  bool are_regular() const { return variance.allFinite() && drift.allFinite() && (variance > 0).all(); }
  // The integral of 2b/a from the low end.
  Values potential() const;
  // Of the cell, in the coordinate in which the noise is 1.
  double length() const;
};

// The formulas of a model that suits a mesh, at given parameters. Use one copy a thread.
class Formulas {
 public:
  struct Start {
    double mean = 0;
    double sd = 0;
  };
  struct Reading {
    double mean = 0;
    double sd = 0;
  };

  // The record must outlive it.
  explicit Formulas(const Record& data);

  Coefficients on(double low, double high);
  // Of any part of a or b, between two nodes of the cell; as shares of it.
  std::vector<double> sign_changes(double low, double width);
  Start start_of(std::int64_t first_row);
  Reading reading_at(double x, std::int64_t row, int reading);

  const Record& record;
  Parameters parameters;

 private:
  Function coefficients_;  // a and b, and then each wall's level and its slope.
  std::size_t part_count_ = 0;
  Function parts_;
  Function start_;
  std::vector<Function> readings_;
  std::vector<double> variables_;
};

}  // namespace srbridge::mesh
