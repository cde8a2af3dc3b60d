#pragma once

#include <functional>

#include "inference/mesh_filter.hpp"
#include "srbridge/inference/likelihood.hpp"
#include "srbridge/random/stream.hpp"

// A diffusion on a line is reversible against its speed measure m. So the likelihood of the later rows, times
// m, is carried back in time just as a law is carried forwards; and the smoothed law is the product of the
// two, over m.

namespace srbridge::mesh {

// What the rows from some time on tell of those before.
struct Future {
  Belief belief = {};  // Their likelihood times m, at the first of them that has readings.
  double time_of_paths = 0;
  std::vector<double> paths = {};

  void pack(std::vector<double>& numbers) const;
  static Future unpack(std::span<const double>& numbers);
};

// Smooths windows of rows, each before the last. For one thread.
class Hindsight {
 public:
  // All must outlive it.
  struct Setting {
    Resolvents& resolvents;
    const Formulas& formulas;
    const filtering::Programs& programs;
    Filter::Care care;
    const SmoothingOptions& options;
    const Stream& stream;
  };
  explicit Hindsight(const Setting& setting);

  void filter(std::int64_t first, std::int64_t end, Progress& progress);
  // Of the rows that were last filtered: each point's statistics and paths, in order. Empty if the mesh
  // does not resolve them.
  std::vector<double> look_back(Future& future);

 private:
  struct Row {
    const filtering::Segment* segment = nullptr;
    Belief before;
    Belief after;
    Law weights;
    bool is_passed = false;
  };

  void end_series(const Belief& last, Future& future) const;
  // Writes the description of the point of that number. False if it fails.
  bool visit(std::int64_t number, double time, const Belief& past, Future& future, double* description);
  bool join(double time, const Belief& past, const Belief& later, Stretch cells);
  void keep_future(const Row& row, Future& future) const;
  double step_back(double x, double time, std::int64_t path, std::int64_t number);
  double short_step_back(double x, double time, double normal);
  // Until the law that `fill` makes of them vanishes at their ends, or they fill the room. False if that
  // fails.
  bool widen(Stretch cells, Stretch room, const Law& law, const std::function<bool(Stretch)>& fill) const;

  const Mesh& mesh_;
  Formulas formulas_;
  const Record& record_;
  const SmoothingOptions& options_;
  Stream stream_;
  Filter filter_;
  std::array<Transition, 3> transitions_;  // Of the past, the future and the paths. Each keeps its last time.
  std::int64_t first_ = 0;
  std::vector<Row> rows_;
  // At the present time.
  Law odds_;  // The filter's law over m.
  Law carried_;
  Law smoothed_;
  std::array<std::vector<Values>, 2> errors_;
  Law source_;
  Law near_odds_;
  Law step_;
};

}  // namespace srbridge::mesh
