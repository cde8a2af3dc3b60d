#pragma once

#include <memory>

#include "inference/moves.hpp"

namespace srbridge::filtering {

// The steps that lead to each row. An interval is cut into equal cells, and those at its ends are halved
// again and again towards a reading beside a root. Cells also end where a wall's motion bends. The refinement
// then cuts each cell into equal steps.
struct StepRule {
  struct Node {
    double elapsed = 0;  // Since the row before.
    bool ends_part = false;
  };

  // For a row that is not the first of its series.
  int steps(const Data& data, std::int64_t row) const;
  // Appends the end of each step.
  void add_nodes(const Data& data, std::int64_t row, std::vector<Node>& nodes) const;

  bool operator==(const StepRule&) const = default;

  double rate = 0;  // Of cells in unit time.
  int fewest = 1;
  int refinement = 1;
  int least_halvings = 0;  // Before each row.
  int parts = 1;           // Equal ones, whose ends are nodes.
  // These have an entry for each row, or are null or empty.
  std::shared_ptr<const std::vector<int>> steps_for_time = {};
  std::shared_ptr<const std::vector<double>> end_rates = {};  // Of cells in unit time, beside a root.
  std::shared_ptr<const std::vector<std::vector<double>>> wall_times = {};  // Since the row before.
};

// The rate of cells that suits the drift and the changes of the noise, at the upper quartile of some rows.
double natural_rate(const Record& record, const Parameters& parameters);

// Before any refinement. It also follows fast changes in time.
StepRule natural_rule(const Record& record, const Moves& moves, const Parameters& parameters);

}  // namespace srbridge::filtering
