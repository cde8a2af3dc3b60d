#include "srbridge/inference/likelihood.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "inference/barriers.hpp"
#include "inference/mesh_likelihood.hpp"
#include "inference/smoothing.hpp"
#include "inference/verdict.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

// Of the tolerance.
constexpr double kErrorShare = 0.85;
constexpr double kBiasShare = 0.4;
constexpr double kPreciseOpinionShare = 1.3;
constexpr double kSurfaceError = 1;  // At effort 0.
constexpr double kExactAgreement = 1e-3;
constexpr double kLargestRateGrowth = 16;
constexpr double kPoorShare = -10;  // Of a row. Below it the linearisation may be too rough to climb.
// A tenth of a second, in steps of a particle. With fewer paths, rare weights would more often go unseen.
constexpr double kLeastWork = 4e6;
constexpr double kOpinionWork = 1.5e7;
// Where the particles only smooth, no total needs them. So each row gets the effort of a series this long.
constexpr double kRowsOfASmoothing = 30;
// The stages of the stream that are not taken in turn.
constexpr std::uint16_t kSurfaceStage = 0;
constexpr std::uint16_t kSmoothingStage = 2;
constexpr std::uint16_t kFirstFreshStage = 3;

}  // namespace

class ParticleLikelihood::Engine {
 public:
  Engine(const ObservedModel& model, const Data& data, const LikelihoodOptions& options, Context& context)
      : options_(options),
        filter_(model, data, WordWriter().integer(data.rows()).number(options.tolerance).words, context),
        fresh_{options.seed, Purpose::likelihood, kFirstFreshStage},
        first_rule_(natural_rule(filter_.record, filter_.moves, filter_.record.first_parameters)) {
    if (options.mesh && !options.paths && !options.steps && !filter_.moves.is_exact &&
        mesh::suits(filter_.record))
      mesh_.emplace(filter_.record, filter_.programs, filter_.workshare, options.tolerance);
  }

  bool choose_approximation(const Parameters& start) {
    if (!mesh_ || mesh_->choose_approximation(start)) return true;
    return !mesh_->is_approximation() &&
           linearised(start) > kPoorShare * static_cast<double>(filter_.record.data.rows());
  }

  double approximate(const Parameters& parameters) {
    return mesh_ && mesh_->is_approximation() ? mesh_->approximate(parameters) : linearised(parameters);
  }

  bool change_approximation(const Parameters& start, const Parameters& reached) {
    return mesh_ && mesh_->change_approximation(start, approximate(reached));
  }

  Surface surface_near(const Parameters& parameters, int effort) {
    if (const std::optional<Surface> solved = mesh_ ? mesh_->surface_near(parameters) : std::nullopt)
      return *solved;
    filtering::Goal goal = final_goal(options_.tolerance);
    goal.error = std::ldexp(kSurfaceError, -effort);
    goal.fewest_paths = std::ldexp(kLanes, 2 * effort);
    goal.is_final = false;
    goal.least_work = 0;
    if (!latest_plan_.efforts.empty()) goal.opinion_work = 0;
    // A bias moves the estimates by about its size over the root of the rows, in standard errors.
    goal.bias *= std::max(1.0, std::sqrt(static_cast<double>(filter_.record.data.rows())) / 2);
    const filtering::Tuned tuned = tune(filter_, parameters, goal, latest_plan_, fresh_);
    latest_plan_ = tuned.plan;
    // The guide of a linear model is exact, unless rounding defeats it.
    const filtering::Part total = tuned.fine.total();
    if (filter_.moves.is_exact &&
        std::abs(approximate(parameters) - total.value) + std::sqrt(total.path_variance) < kExactAgreement) {
      return {[this](const Parameters& at) {
        const double value = approximate(at);
        return std::array{value, value};
      }};
    }
    double variance = 0;
    for (const filtering::Part& part : tuned.fine.parts)
      variance += part.was_resampled ? part.variance / 2 : 0;
    return {[this, plan = tuned.plan](const Parameters& at) {
              return two_totals(filter_, at, plan, {options_.seed, Purpose::likelihood, kSurfaceStage});
            },
            std::sqrt(variance)};
  }

  bool has_lost_surface() { return mesh_ && mesh_->has_lost_surface(); }

  Likelihood evaluate(const Parameters& parameters) {
    if (std::optional<Likelihood> solved = mesh_ ? mesh_->evaluate(parameters) : std::nullopt) {
      const filtering::Plan plan{natural_rule(filter_.record, filter_.moves, parameters),
                                 std::vector<filtering::Plan::Effort>(filter_.record.segments.size())};
      solved->residuals = residuals_of(filter_.predictions(parameters, plan));
      return *solved;
    }
    const filtering::Tuned& tuned = tuned_at(parameters, options_.tolerance);
    const filtering::Part total = tuned.fine.total();
    Likelihood likelihood;
    likelihood.log_likelihood = {total.value, std::sqrt(total.variance)};
    likelihood.step_bias = tuned.bias;
    likelihood.second_opinion = tuned.second_opinion;
    const std::vector<filtering::Numbers> predictions = filter_.predictions(parameters, tuned.plan);
    describe_rows(predictions, tuned, likelihood);
    likelihood.concerns = judge(filter_.record, tuned, likelihood, options_);
    if (const std::optional<Concern> barrier =
            doubt_barriers(filter_, parameters, tuned, predictions, fresh_))
      likelihood.concerns.push_back(*barrier);
    return likelihood;
  }

  Smoothing smooth(const Parameters& parameters, const SmoothingOptions& options) {
    const Stream stream{options_.seed, Purpose::likelihood, kSmoothingStage};
    if (std::optional<Smoothing> solved = mesh_ ? mesh_->smooth(parameters, options, stream) : std::nullopt)
      return std::move(*solved);
    const std::optional<double> exact = mesh_ ? mesh_->log_likelihood(parameters) : std::nullopt;
    const double rows = exact ? static_cast<double>(filter_.record.data.rows()) : 0;
    const double tolerance = options_.tolerance * std::sqrt(std::max(1.0, rows / kRowsOfASmoothing));
    const filtering::Tuned& tuned = tuned_at(parameters, tolerance);
    Smoothing smoothing = filtering::smooth(filter_, parameters, tuned, options, stream);
    if (exact)
      smoothing.concern =
          judge_smoothing(tuned, smoothing.least_effective_paths / options.paths, *exact, tolerance);
    if (mesh_ && !smoothing.concern) smoothing.concern = mesh_->doubt_tails(parameters, smoothing);
    return smoothing;
  }

  void finish() { filter_.workshare.finish(); }

 private:
  // The steps change seldom with the parameters, so that it is smooth nearly everywhere.
  double linearised(const Parameters& parameters) {
    filtering::StepRule rule = first_rule_;
    if (filter_.moves.is_exact) return filter_.approximate(parameters, rule);
    const auto [earliest, latest] = std::ranges::minmax(filter_.record.data.times);
    const double usual =
        std::max(rule.rate, static_cast<double>(filter_.record.data.rows()) / (latest - earliest));
    const double wanted = std::exp2(std::floor(std::log2(natural_rate(filter_.record, parameters))));
    rule.rate = std::max(rule.rate, std::min(wanted, kLargestRateGrowth * usual));
    return filter_.approximate(parameters, rule);
  }

  filtering::Goal final_goal(double tolerance) const {
    return {.error = kErrorShare * tolerance,
            .bias = kBiasShare * tolerance,
            .paths = options_.paths,
            .steps = options_.steps,
            .is_final = true,
            .least_work = kLeastWork,
            .opinion_work = options_.paths ? 0 : kOpinionWork,
            .precise_opinion = kPreciseOpinionShare * tolerance};
  }

  const filtering::Tuned& tuned_at(const Parameters& parameters, double tolerance) {
    if (!last_ || last_->first != parameters)
      last_.emplace(parameters, tune(filter_, parameters, final_goal(tolerance), latest_plan_, fresh_));
    const std::vector<filtering::Part>& parts = last_->second.fine.parts;
    const auto failed =
        std::ranges::find_if(parts, [](const auto& part) { return !std::isfinite(part.value); });
    if (failed == parts.end()) return last_->second;
    const filtering::Segment& segment = filter_.record.segments[failed - parts.begin()];
    throw RunError(
        fmt::format("{}: no path meets the readings {}. Check that the formulas are finite there, that the "
                    "noise does not vanish, and that every sd is positive",
                    filter_.record.place(segment.read_end - 1),
                    segment.is_one_bridge ? "of this row" : "up to this row"));
  }

  std::vector<double> residuals_of(const std::vector<filtering::Numbers>& predictions) const {
    const filtering::Record& record = filter_.record;
    std::vector<double> residuals(record.data.rows() * record.readings, NAN);
    for (std::size_t s = 0; s < record.segments.size(); ++s) {
      const filtering::Segment& segment = record.segments[s];
      for (std::int64_t row = segment.first; row < segment.read_end; ++row)
        std::copy_n(&predictions[s][(row - segment.first) * (2 + record.readings) + 2], record.readings,
                    &residuals[row * record.readings]);
    }
    std::ranges::replace_if(
        residuals, [](double residual) { return std::isinf(residual); }, NAN);
    return residuals;
  }

  // A row's share is what the twists expect of it, and the change in what the particles make of the whole.
  void describe_rows(const std::vector<filtering::Numbers>& predictions, const filtering::Tuned& tuned,
                     Likelihood& likelihood) {
    const filtering::Record& record = filter_.record;
    const std::int64_t rows = record.data.rows();
    const std::int64_t width = 2 + record.readings;

    for (std::vector<double>* column : {&likelihood.row_shares, &likelihood.row_steps, &likelihood.row_paths})
      column->resize(rows);
    likelihood.residuals = residuals_of(predictions);
    auto twisted = tuned.fine.twisted.begin();
    for (std::size_t s = 0; s < record.segments.size(); ++s) {
      const filtering::Segment& segment = record.segments[s];
      const auto expected = [&](std::int64_t row) {
        return tuned.plan.efforts[s].lean == filtering::Lean::none
                   ? 0
                   : predictions[s][(row - segment.first) * width];
      };
      double before = 0;
      for (std::int64_t row = segment.first; row < segment.read_end; ++row) before += expected(row);
      for (std::int64_t row = segment.first; row < segment.read_end; ++row) {
        const double whole = row + 1 == segment.read_end ? tuned.fine.parts[s].value
                             : segment.is_one_bridge     ? before
                                                         : *twisted++;
        before -= expected(row);
        if (record.has_readings(row)) likelihood.row_shares[row] = whole - std::exchange(before, whole);
        if (!segment.opens_series || row > segment.first)
          likelihood.row_steps[row] = tuned.plan.rule_of(s).steps(record.data, row);
        likelihood.row_paths[row] = tuned.plan.efforts[s].paths();
      }
    }
  }

  LikelihoodOptions options_;

  filtering::Filter filter_;
  Stream fresh_;
  filtering::StepRule first_rule_;
  filtering::Plan latest_plan_;
  std::optional<mesh::Solver> mesh_;
  std::optional<std::pair<Parameters, filtering::Tuned>> last_;
};

ParticleLikelihood::ParticleLikelihood(const ObservedModel& model, const Data& data,
                                       const LikelihoodOptions& options, Context& context)
    : engine_(std::make_unique<Engine>(model, data, options, context)) {}
ParticleLikelihood::~ParticleLikelihood() = default;

bool ParticleLikelihood::choose_approximation(const Parameters& start) {
  return engine_->choose_approximation(start);
}
double ParticleLikelihood::approximate(const Parameters& parameters) {
  return engine_->approximate(parameters);
}
bool ParticleLikelihood::change_approximation(const Parameters& start, const Parameters& reached) {
  return engine_->change_approximation(start, reached);
}
Surface ParticleLikelihood::surface_near(const Parameters& parameters, int effort) {
  return engine_->surface_near(parameters, effort);
}
bool ParticleLikelihood::has_lost_surface() { return engine_->has_lost_surface(); }
Likelihood ParticleLikelihood::evaluate(const Parameters& parameters) {
  return engine_->evaluate(parameters);
}
Smoothing ParticleLikelihood::smooth(const Parameters& parameters, const SmoothingOptions& options) {
  return engine_->smooth(parameters, options);
}
void ParticleLikelihood::finish() { engine_->finish(); }

}  // namespace srbridge
