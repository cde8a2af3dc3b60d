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

  // On the coarsest mesh, and with a bound for each row that is too unlikely for it. That still shows a
  // search its way.
  std::optional<double> approximate(const Parameters& parameters);
  std::optional<Surface> surface_near(const Parameters& parameters);
  // Without the residuals.
  std::optional<Likelihood> evaluate(const Parameters& parameters);
  // Whether that succeeds.
  bool serves(const Parameters& parameters);
  std::optional<Smoothing> smooth(const Parameters& parameters, const SmoothingOptions& options,
                                  const Stream& stream);

 private:
  struct Question {
    int level = 0;
    bool wants_shares = false;
    bool roots_reflect = false;
    bool is_rough = false;
  };
  struct Answer {
    Progress whole;
    std::int64_t cells = 0;
    bool could_reflect = false;
    std::vector<double> shares = {};
  };
  struct Agreement {
    int level = 0;  // The finer.
    double difference = 0;
    Answer fine;
    int enough_level() const;
  };
  class Pass;

  std::optional<Agreement> converge(const Parameters& parameters, bool wants_shares);
  // Widens the mesh, for good, if the law comes to its end.
  Answer solve(const Parameters& parameters, const Question& question);
  bool is_cheap(const Answer& first) const;
  Resolution resolution_of(const Question& question) const;

  const Record& record_;
  const filtering::Programs& programs_;
  filtering::Workshare& workshare_;
  double tolerance_;
  Formulas formulas_;
  Gaps gaps_;
  std::vector<std::int64_t> run_starts_;  // The first row of each task, and then the number of rows.
  double reach_ = 1;
  std::optional<bool> can_approximate_;
  std::optional<Parameters> evaluated_;  // The last.
  std::optional<int> level_;             // That was enough for them.
};

}  // namespace srbridge::mesh
