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
  // Their likelihood times m, at the first of them that has readings. With no law, the likelihood is 1.
  Belief belief = {};
  double time_of_paths = 0;
  std::vector<double> paths = {};
  // Of the smoothed law before it is normalised, if known. It is the same at all times between two rows with
  // readings, which shows errors that a contour's bound misses under a strong drift.
  double log_total = NAN;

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
    bool needs_tails = true;  // Or else a law whose tails cannot be followed is described without them.
  };
  explicit Hindsight(const Setting& setting);

  void filter(std::int64_t first, std::int64_t end, Progress& progress);
  // Of the rows that were last filtered: each point's statistics and paths, in order. Empty after a fault.
  std::vector<double> look_back(Future& future, Progress::Fault& fault);

 private:
  struct Row {
    const filtering::Segment* segment = nullptr;
    Belief before;
    Belief after;
    Law weights;
    bool is_taken = false;  // Or else it has no weights, and changes no belief.
  };

  // Shares of the smoothed variance.
  struct Doubts {
    double within = 0;
    std::array<double, 2> beyond = {};
  };

  // Writes the description of the point of that number.
  Progress::Fault visit(std::int64_t number, double time, const Belief& past, Future& future,
                        double* description);
  bool join(double time, const Belief& past, const Future& future, Stretch cells);
  // Slower, but each cell has the contour that suits it.
  void join_far(double time, const Belief& past, const Belief& later, Stretch cells);
  // The smoothed law and its errors, from the two sides as they were carried.
  void multiply(const Belief& later);
  // Whether the smoothed law has the total that later times had.
  bool has_total(const Future& future) const;
  // Widens the smoothed law until it has all its variance.
  Progress::Fault follow_tails(double time, const Belief& past, const Future& future, Stretch core);
  Doubts doubt_variance() const;
  void keep_future(const Row& row, double time, Future& future) const;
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
  bool needs_tails_;
  bool kills_;  // Then rows without readings still tell that the process has lived.
  Filter filter_;
  std::array<Transition, 3> transitions_;  // Of the past, the future and the paths. Each keeps its last time.
  std::int64_t first_ = 0;
  std::vector<Row> rows_;
  // At the present time.
  Law odds_;  // The filter's law over m.
  Law carried_;
  Law smoothed_;
  double log_total_ = 0;
  Law wrong_;  // Bounds on its errors.
  std::array<std::vector<Values>, 2> errors_;
  Law source_;
  Law near_odds_;
  Law step_;
};

}  // namespace srbridge::mesh
