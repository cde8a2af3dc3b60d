#pragma once

#include "inference/mesh_filter.hpp"
#include "inference/workshare.hpp"
#include "srbridge/inference/likelihood.hpp"
#include "srbridge/random/stream.hpp"

namespace srbridge::mesh {

// The likelihood of a model that suits a mesh, with no Monte Carlo error. The mesh is made finer and wider
// until two agree. The calls give nothing if none do, and particles must then serve. All are collective. The
// arguments must outlive it.
class Solver {
 public:
  Solver(const Record& record, const filtering::Programs& programs, filtering::Workshare& workshare,
         double tolerance);

  // The coarsest mesh becomes the approximation, unless it fails there. True if it also resolves every row.
  bool choose_approximation(const Parameters& start);
  bool is_approximation() const { return approximation_.has_value(); }
  // Only while it is. -infinity where the mesh fails.
  double approximate(const Parameters& parameters) { return value_of(parameters, *approximation_); }
  // After a climb that has reached this value. True if it has outgrown the mesh, which is then no
  // approximation; or if it is far too low, and a larger mesh takes over.
  bool change_approximation(const Parameters& start, double reached);
  std::optional<Surface> surface_near(const Parameters& parameters);
  // True, once, after a search has outgrown a surface. There are then no more.
  bool has_lost_surface();
  // Without the residuals.
  std::optional<Likelihood> evaluate(const Parameters& parameters);
  // Its total, which is kept.
  std::optional<double> log_likelihood(const Parameters& parameters);
  std::optional<Smoothing> smooth(const Parameters& parameters, const SmoothingOptions& options,
                                  const Stream& stream);
  // Of a smoothing by particles.
  std::optional<Concern> doubt_tails(const Parameters& parameters, const Smoothing& smoothing);

 private:
  struct Question {
    int level = 0;
    double reach = 1;
    double most_cells = 0;  // At fineness 1.
    bool wants_shares = false;
    bool roots_reflect = false;
    bool is_rough = false;
    Resolution resolution() const;
  };
  struct Answer {
    Progress whole;
    std::int64_t cells = 0;
    bool could_reflect = false;
    std::vector<double> shares = {};
  };
  struct Agreement {
    Question fine;
    Question enough;  // For parameters nearby.
    Answer answer;
    double difference = 0;
    double trusted_cells = 0;
  };
  // One question, at the parameters of a search. Less noise takes more cells, so the search may outgrow the
  // mesh. All values are then -infinity, or it would creep along that limit and take it for the model's.
  struct Sweep {
    Question question;
    double trusted_cells = HUGE_VAL;  // With more, a plausible value is checked on a finer mesh.
    double highest = -HUGE_VAL;
    double highest_near_limit = -HUGE_VAL;
    bool is_outgrown = false;
    double doubt = 0;  // Of the last value.
  };
  class Pass;

  std::optional<Agreement> converge(const Parameters& parameters, bool wants_shares);
  // Widens the question's reach while the law comes to an end of the mesh.
  Answer solve(const Parameters& parameters, Question& question);
  double value_of(const Parameters& parameters, Sweep& sweep);
  bool try_approximation(const Parameters& start, const Question& question);
  double affordable_cells() const;

  const Record& record_;
  const filtering::Programs& programs_;
  filtering::Workshare& workshare_;
  double tolerance_;
  Formulas formulas_;
  Gaps gaps_;
  std::vector<std::int64_t> run_starts_;  // The first row of each task, and then the number of rows.
  std::optional<Parameters> evaluated_;   // The last.
  std::optional<double> total_;
  Question enough_;
  std::optional<Sweep> approximation_;
  std::shared_ptr<Sweep> surface_;  // The last.
  bool gives_surfaces_ = true;
};

}  // namespace srbridge::mesh
