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

  // On the coarsest mesh, and -infinity where that fails. Always nothing, if it fails at the first call.
  std::optional<double> approximate(const Parameters& parameters);
  // After a climb that has reached this value. True if that is far too low, and a larger mesh takes over.
  bool change_approximation(const Parameters& start, double reached);
  std::optional<Surface> surface_near(const Parameters& parameters);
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
  };
  class Pass;

  std::optional<Agreement> converge(const Parameters& parameters, bool wants_shares);
  // Widens the question's reach while the law comes to an end of the mesh.
  Answer solve(const Parameters& parameters, Question& question);
  double value_of(const Parameters& parameters, Question question);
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
  bool has_chosen_ = false;
  std::optional<Question> approximation_;
};

}  // namespace srbridge::mesh
