#pragma once

#include "inference/mesh_transition.hpp"
#include "inference/programs.hpp"

namespace srbridge::mesh {

const filtering::Segment& segment_of(const Record& record, std::int64_t row);

// How a run of rows stands, after some of them.
struct Progress {
  // The last is the worst. The tails are those of a smoothed law, as far as they count for its variance.
  enum class Fault { none, tail_at_cut, tail_lost, reached_cut, lost };

  double log_likelihood = 0;
  double doubt = 0;  // A bound on the errors that finer cells would not show.
  Fault fault = Fault::none;
  // On each side: the odds that the process started beyond the mesh, were it to stay where it fits best.
  std::array<double, 2> strays = {};
  Belief belief = {};

  // Before a run, which begins with a segment.
  static Progress at_start(const Mesh& mesh, const Record& record, std::int64_t row);
  void pack(std::vector<double>& numbers) const;
  // Takes it off the front.
  static Progress unpack(std::span<const double>& numbers);
};

// The filter's recursion on the nodes of a mesh. For one thread. The arguments but the formulas must outlive
// it.
class Filter {
 public:
  struct Care {
    bool is_quick = false;  // Then a law loses its far tails, which later rows could favour.
    bool is_rough = false;  // Then a row that is too unlikely to resolve counts with a bound.
  };

  Filter(Resolvents& resolvents, Formulas formulas, const filtering::Programs& programs, Care care);

  // Rows come in order. Returns the row's share, and adds it to the progress. One without readings is passed
  // over, unless it opens a series.
  double take(std::int64_t row, Progress& progress);
  // The likelihood of the last row that left a law, in proportion.
  const Law& weights() const { return weights_; }

 private:
  double open_series(std::int64_t row, Progress& progress);
  void follow_strays(const filtering::Segment& segment, std::int64_t row, double share, Progress& progress);
  double take_exact(std::int64_t row, Progress& progress);
  double take_noisy(std::int64_t row, Progress& progress);
  // Of the row's noisy readings, at the places in block[0]. They go to block[1].
  void weigh(std::int64_t row, std::span<std::array<DoubleRow, 2>> blocks);
  double log_weight_at(std::int64_t row, double x);
  // Those in the room whose log weight may exceed the least. False if there are none.
  bool choose_cells(Stretch room, double top, double least);

  const Mesh& mesh_;
  Formulas formulas_;
  const Record& record_;
  Care care_;
  Transition transition_;
  std::vector<Machine> weigh_;
  Machine exponential_;
  std::vector<double> arguments_;
  std::vector<std::array<DoubleRow, 2>> nodes_;  // Of each cell: their places, and their log weights.
  std::vector<double> tops_;                     // The greatest of those.
  Law weights_;
  Law predicted_;
};

}  // namespace srbridge::mesh
