#pragma once

#include <memory>
#include <optional>

#include "srbridge/geometry/observed_model.hpp"
#include "srbridge/inference/data.hpp"
#include "srbridge/inference/objective.hpp"
#include "srbridge/parallel/context.hpp"
#include "srbridge/sampler/concern.hpp"
#include "srbridge/statistics/weights.hpp"

namespace srbridge {

struct LikelihoodOptions {
  double tolerance = 0.1;                  // For the Monte Carlo error and the bias of the steps, together.
  std::optional<std::int64_t> paths = {};  // For each row. Both are chosen from the tolerance unless given.
  std::optional<int> steps = {};           // Between two rows.
  std::uint64_t seed = 1;
  bool mesh = true;  // Whether one coordinate may be solved for without particles, if neither count is given.
};

struct Likelihood {
  Estimate log_likelihood;  // With its Monte Carlo error.
  Estimate step_bias;
  // What other particles find, less what these did. NaN where the rows are so nearly linear that none was
  // tried.
  Estimate second_opinion;
  std::vector<Concern> concerns;
  std::vector<double>
      row_shares;  // The log density of each row, given those before it. They sum to the total.
  // [row][reading]: the error of the linearised one-step prediction, in its standard deviations. NaN if
  // missing.
  std::vector<double> residuals;
  std::vector<double> row_steps;  // That lead to each row.
  std::vector<double> row_paths;
  std::int64_t cells = 0;  // Of the mesh, if that gave it. The bias is then what a coarser one changes.
};

struct SmoothingOptions {
  int parts = 4;    // Of each interval between two rows.
  int paths = 200;  // Behind the statistics.
  int keep = 10;
  std::vector<double> quantiles{0.05, 0.25, 0.5, 0.75, 0.95};
};

// The law of all the coordinates, given all the data. Angles go on from each first row, without being folded.
struct Smoothing {
  std::vector<std::int64_t> series_starts;  // The first time of each series, and then the number of times.
  std::vector<double> times;
  std::vector<double> mean;                // [time][coordinate]
  std::vector<double> sd;                  // [time][coordinate]
  std::vector<double> quantiles;           // [time][coordinate][probability]
  std::vector<double> paths;               // [time][path][coordinate], equally weighted.
  double least_effective_paths = 0;        // Behind the statistics, at any time.
  std::optional<std::int64_t> reach = {};  // The rows either way that weigh a time, unless all do.
  std::int64_t cells = 0;  // Of the mesh, if that gave it. The statistics then have no Monte Carlo error.
  std::optional<Concern> concern = {};  // A fit lists it with its others.
};

// The likelihood of a diffusion's data, with no bias from Euler's scheme: from particles, or for one
// coordinate from a mesh. The arguments must outlive it. It is one loop of the context's supervisor, so the
// same calls in the same order resume from a checkpoint.
class ParticleLikelihood : public FitObjective {
 public:
  // Collective, as all calls are. Throws InputError if the data has no density under the model.
  ParticleLikelihood(const ObservedModel& model, const Data& data, const LikelihoodOptions& options,
                     Context& context);
  ~ParticleLikelihood() override;

  bool choose_approximation(const Parameters& start) override;
  double approximate(const Parameters& parameters) override;
  bool change_approximation(const Parameters& start, const Parameters& reached) override;
  Surface surface_near(const Parameters& parameters, int effort) override;
  bool has_lost_surface() override;
  // To the tolerance, with a verdict. Throws RunError, naming a row, if the likelihood is 0 or not a number.
  Likelihood evaluate(const Parameters& parameters);
  Smoothing smooth(const Parameters& parameters, const SmoothingOptions& options);
  // Ends the loop.
  void finish();

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace srbridge
