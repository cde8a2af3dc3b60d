#include "inference/mesh_likelihood.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "inference/mesh_smoothing.hpp"
#include "srbridge/parallel/threads.hpp"
#include "srbridge/simd/dispatch.hpp"

namespace srbridge::mesh {
namespace {

using filtering::Numbers;
using Fault = Progress::Fault;

constexpr std::int64_t kRowsOfARun = 256;   // At least, as segments are not cut.
constexpr std::int64_t kRowsOfALeg = 4096;  // Of each run, between two chances of a checkpoint.
constexpr double kWorkOfARow = 500;         // In steps of a particle.

// What each level multiplies.
constexpr double kFinenessOfALevel = 1.5;
constexpr double kReachOfALevel = 1.25;
constexpr int kFinestLevel = 4;
constexpr double kWidening = 2.5;
constexpr double kWidestReach = 40;
constexpr double kWidestReachOfASmoothing = 2000;  // A forecast may be far longer than any gap.
constexpr int kProbes = 16;                        // But at the first level, which is meant to be quick.
// At fineness 1. With more, the rows are so nearly linear that particles are cheaper.
constexpr double kMostCells = 700;
constexpr double kMostCellsOfASegment = 0.1;
constexpr double kMostCellsOfAll = 4000;
constexpr double kShareOfQuickCells = 0.4;
constexpr int kCellsOfASmoothing = 4;  // Times as many, since it is done once.

constexpr double kShareOfTolerance = 0.1;
constexpr double kLargestError = 0.01;
constexpr double kLargestDifference = 1e-3;  // Two meshes that both fail come so near by a rare chance only.
// The cells change with the parameters, so a surface jumps by its error.
constexpr double kSmoothError = 1e-4;
constexpr double kTrustedGrowth = 1.4;  // Of the cells, since a check.
constexpr double kWildShare = -100;     // Of a row. A climb that ends below it has gone astray.
constexpr double kPlausibleFall = 4;    // A profile goes nearly so far below the maximum.

Concern heavy_tails() {
  return {
      "smoothing",
      "some smoothed laws have tails that are too heavy to follow, so their sd and mean may be far off. The "
      "quantiles, the paths and the other results are not affected",
      "use the quantiles; or write the model in a coordinate with lighter tails, such as the logarithm"};
}

}  // namespace

// All the rows, on one mesh. What is carried is the answer, and then each run's progress with its shares.
class Solver::Pass {
 public:
  Pass(Solver& solver, const Question& question)
      : solver_(solver), record_(solver.record_), starts_(solver.run_starts_), question_(question) {
    for (std::size_t run = 1; run < starts_.size(); ++run)
      legs_ = std::max(legs_, (starts_[run] - starts_[run - 1] - 1) / kRowsOfALeg + 1);
  }

  Answer run() {
    const Numbers packed = solver_.workshare_.answer(
        {legs_, [&](std::int64_t leg, const std::vector<Numbers>& carried) { return tasks(leg, carried); },
         [&](std::int64_t leg, const std::vector<Numbers>& results, std::vector<Numbers>& carried) {
           fold(leg, results, carried);
         }});
    std::span<const double> rest = packed;
    return {Progress::unpack(rest), static_cast<std::int64_t>(rest[0]), rest[1] > 0,
            Numbers(rest.begin() + 2, rest.end())};
  }

 private:
  filtering::Workshare::Tasks tasks(std::int64_t leg, const std::vector<Numbers>& carried) {
    if (!std::exchange(has_tried_, true)) {
      const Resolution resolution = question_.resolution();
      if (std::optional<Mesh> mesh = make_mesh(solver_.formulas_, solver_.gaps_, resolution))
        resolvents_.emplace(std::move(*mesh), resolution.fineness);
      filters_.resize(thread_count());
    }
    return {std::ssize(starts_) - 1,
            kWorkOfARow * static_cast<double>(record_.data.rows()) / static_cast<double>(legs_),
            [this, leg, &carried](int thread, std::int64_t run) {
              return cross(thread, starts_[run] + leg * kRowsOfALeg, starts_[run + 1],
                           leg > 0 ? carried[run + 1] : std::span<const double>());
            }};
  }

  // The progress, and then the new shares.
  Numbers cross(int thread, std::int64_t first, std::int64_t end_of_run, std::span<const double> before) {
    const FlushDenormals flush;
    Progress progress = !resolvents_     ? Progress{.fault = Fault::lost}
                        : before.empty() ? Progress::at_start(resolvents_->mesh, record_, first)
                                         : Progress::unpack(before);
    if (resolvents_ && !filters_[thread]) {
      filters_[thread] = std::make_unique<Filter>(*resolvents_, solver_.formulas_, solver_.programs_,
                                                  Filter::Care{question_.level == 0, question_.is_rough});
    }
    Numbers shares;
    const std::int64_t end = std::min(first + kRowsOfALeg, end_of_run);
    for (std::int64_t row = first; row < end && progress.fault == Fault::none; ++row) {
      const double share = filters_[thread]->take(row, progress);
      if (question_.wants_shares) shares.push_back(share);
    }
    if (end == end_of_run) progress.belief = {};
    Numbers found;
    progress.pack(found);
    found.insert(found.end(), shares.begin(), shares.end());
    return found;
  }

  void fold(std::int64_t leg, const std::vector<Numbers>& results, std::vector<Numbers>& carried) const {
    carried.resize(starts_.size());
    Numbers& shares = carried[0];
    shares.resize(question_.wants_shares ? record_.data.rows() : 0);
    Progress whole;
    for (std::size_t run = 0; run < results.size(); ++run) {
      std::span<const double> rest = results[run];
      const Progress progress = Progress::unpack(rest);
      carried[run + 1].assign(results[run].data(), rest.data());
      if (!rest.empty()) std::ranges::copy(rest, shares.begin() + starts_[run] + leg * kRowsOfALeg);
      whole.log_likelihood += progress.log_likelihood;
      whole.doubt += progress.doubt;
      whole.fault = std::max(whole.fault, progress.fault);
    }
    if (leg + 1 < legs_) return;
    Numbers head;
    whole.pack(head);
    const bool could_reflect =
        resolvents_ && std::ranges::any_of(resolvents_->mesh.ends, &End::could_reflect);
    head.insert(head.end(), {resolvents_ ? resolvents_->mesh.size() : 0.0, could_reflect ? 1.0 : 0.0});
    shares.insert(shares.begin(), head.begin(), head.end());
  }

  Solver& solver_;
  const Record& record_;
  const std::vector<std::int64_t>& starts_;
  Question question_;
  std::int64_t legs_ = 1;
  bool has_tried_ = false;  // A saved answer needs no mesh.
  std::optional<Resolvents> resolvents_;
  std::vector<std::unique_ptr<Filter>> filters_;
};

Solver::Solver(const Record& record, const filtering::Programs& programs, filtering::Workshare& workshare,
               double tolerance)
    : record_(record),
      programs_(programs),
      workshare_(workshare),
      tolerance_(tolerance),
      formulas_(record),
      gaps_(gaps_of(record)),
      run_starts_{0} {
  for (const filtering::Segment& segment : record.segments) {
    if (segment.end - run_starts_.back() >= kRowsOfARun || segment.end == record.data.rows())
      run_starts_.push_back(segment.end);
  }
}

Resolution Solver::Question::resolution() const {
  const double fineness = std::pow(kFinenessOfALevel, level);
  return {.fineness = fineness,
          .reach = reach * std::pow(kReachOfALevel, level),
          .probes = level == 0 ? 0 : kProbes,
          .looks_far = level > 0,
          .most_cells = static_cast<std::size_t>(fineness * most_cells),
          .roots_reflect = roots_reflect};
}

double Solver::affordable_cells() const {
  return std::min(kMostCells + kMostCellsOfASegment * static_cast<double>(record_.segments.size()),
                  kMostCellsOfAll);
}

Solver::Answer Solver::solve(const Parameters& parameters, Question& question) {
  formulas_.parameters = parameters;
  for (;; question.reach *= kWidening) {
    Answer answer = Pass(*this, question).run();
    if (answer.whole.fault == Fault::reached_cut && question.reach < kWidestReach) continue;
    if (answer.whole.fault != Fault::none) answer.whole.log_likelihood = -HUGE_VAL;
    return answer;
  }
}

std::optional<Solver::Agreement> Solver::converge(const Parameters& parameters, bool wants_shares) {
  if (gaps_.longest == 0) return std::nullopt;
  const double allowed = std::min(kShareOfTolerance * tolerance_, kLargestError);
  Question question{.most_cells = affordable_cells()};
  Answer answer = solve(parameters, question);
  if (answer.cells == 0) return std::nullopt;
  // A check must not fail for its cost alone, nor a surface beside the parameters that passed it.
  question.most_cells *= 2;
  while (question.level < kFinestLevel) {
    const Question coarse = question;
    const double before = answer.whole.log_likelihood;
    const double trusted_cells = kTrustedGrowth * static_cast<double>(answer.cells);
    ++question.level;
    Question fine = question;
    fine.wants_shares = wants_shares;
    answer = solve(parameters, fine);
    question.reach = fine.reach;
    // Finer cells mend neither.
    if (answer.whole.fault != Fault::none || answer.whole.doubt > allowed) break;
    const double difference = before - answer.whole.log_likelihood;
    if (std::abs(difference) <= std::min(allowed, kLargestDifference))
      return Agreement{question, std::abs(difference) < kSmoothError ? coarse : question, std::move(answer),
                       difference, trusted_cells};
  }
  return std::nullopt;
}

double Solver::value_of(const Parameters& parameters, Sweep& sweep) {
  if (gaps_.longest == 0 || sweep.is_outgrown) return -HUGE_VAL;
  Question question = sweep.question;
  const Answer answer = solve(parameters, question);
  const double value = answer.whole.log_likelihood;
  sweep.doubt = answer.whole.doubt;
  sweep.highest = std::max(sweep.highest, value);
  if (static_cast<std::size_t>(2 * answer.cells) > question.resolution().most_cells)
    sweep.highest_near_limit = std::max(sweep.highest_near_limit, value);
  const double plausible = sweep.highest - kPlausibleFall;
  if (std::isinf(value)) sweep.is_outgrown = sweep.highest_near_limit > plausible;
  if (value > plausible && static_cast<double>(answer.cells) > sweep.trusted_cells) {
    sweep.trusted_cells = kTrustedGrowth * static_cast<double>(answer.cells);
    ++question.level;
    sweep.is_outgrown = !(std::abs(solve(parameters, question).whole.log_likelihood - value) < kLargestError);
  }
  return value;
}

bool Solver::try_approximation(const Parameters& start, const Question& question) {
  Sweep sweep{question};
  if (!std::isfinite(value_of(start, sweep))) return false;
  approximation_ = sweep;
  return true;
}

// For a whole climb, which would be caught on the seam between two approximations. Beside a root the
// linearisation is poor, and a rough mesh does better.
bool Solver::choose_approximation(const Parameters& start) {
  approximation_.reset();
  return try_approximation(start, {.most_cells = kShareOfQuickCells * affordable_cells(),
                                   .is_rough = !record_.radicands.empty()}) &&
         approximation_->doubt < 1;
}

bool Solver::change_approximation(const Parameters& start, double reached) {
  const bool is_outgrown = approximation_ && approximation_->is_outgrown;
  if (is_outgrown) {
    reached = approximation_->highest;
    approximation_.reset();
  }
  const bool is_wild = !(reached > kWildShare * static_cast<double>(record_.data.rows()));
  return (is_wild && try_approximation(start, {.most_cells = 2 * affordable_cells(), .is_rough = true})) ||
         is_outgrown;
}

std::optional<Surface> Solver::surface_near(const Parameters& parameters) {
  const std::optional<Agreement> agreement = gives_surfaces_ ? converge(parameters, false) : std::nullopt;
  if (!agreement) return std::nullopt;
  surface_ = std::make_shared<Sweep>(
      Sweep{agreement->enough, agreement->trusted_cells, agreement->answer.whole.log_likelihood});
  return Surface{[this, sweep = surface_](const Parameters& at) {
    const double value = value_of(at, *sweep);
    return std::array{value, value};
  }};
}

bool Solver::has_lost_surface() {
  return surface_ && surface_->is_outgrown && std::exchange(gives_surfaces_, false);
}

std::optional<double> Solver::log_likelihood(const Parameters& parameters) {
  if (evaluated_ != parameters) evaluate(parameters);
  return total_;
}

std::optional<Likelihood> Solver::evaluate(const Parameters& parameters) {
  std::optional<Agreement> agreement = converge(parameters, true);
  evaluated_ = parameters;
  total_.reset();
  if (!agreement) return std::nullopt;
  enough_ = agreement->enough;
  Answer& answer = agreement->answer;
  total_ = answer.whole.log_likelihood;
  Likelihood likelihood;
  likelihood.log_likelihood = {answer.whole.log_likelihood, 0};
  likelihood.step_bias = {agreement->difference, 0};
  likelihood.second_opinion = {NAN, NAN};
  likelihood.cells = answer.cells;
  likelihood.row_steps = likelihood.row_paths = Numbers(answer.shares.size());
  likelihood.row_shares = std::move(answer.shares);
  if (!answer.could_reflect) return likelihood;
  agreement->fine.roots_reflect = true;
  const double loss = solve(parameters, agreement->fine).whole.log_likelihood - answer.whole.log_likelihood;
  if (!(std::abs(loss) <= tolerance_ / 2)) {
    likelihood.concerns.push_back(
        {"failed_steps",
         fmt::format("paths are killed at the zero of a root; if they came back from it, the log likelihood "
                     "would be higher by {:.2g}",
                     loss),
         "write sqrt(max(x, 0)) for a process that comes back from 0"});
  }
  return likelihood;
}

std::optional<Smoothing> Solver::smooth(const Parameters& parameters, const SmoothingOptions& options,
                                        const Stream& stream) {
  if (!log_likelihood(parameters)) return std::nullopt;
  formulas_.parameters = parameters;
  Resolution resolution = enough_.resolution();
  resolution.fineness = std::max(resolution.fineness, kFinenessOfALevel);
  resolution.parts = options.parts;
  resolution.most_cells *= kCellsOfASmoothing;
  const auto attempt = [&](bool needs_tails) -> std::pair<Fault, Smoothing> {
    std::optional<Mesh> mesh = make_mesh(formulas_, gaps_, resolution);
    if (!mesh) return {Fault::lost, {}};
    Resolvents resolvents(std::move(*mesh), resolution.fineness);
    return smooth_runs({resolvents, formulas_, programs_, {enough_.level == 0}, options, stream, needs_tails},
                       run_starts_, workshare_);
  };
  std::optional<double> reach_of_bulk;  // The least at which only tails were at fault.
  for (; resolution.reach < kWidestReachOfASmoothing; resolution.reach *= kWidening) {
    auto [fault, smoothing] = attempt(true);
    if (fault == Fault::none) return std::move(smoothing);
    if (!reach_of_bulk && fault < Fault::reached_cut) reach_of_bulk = resolution.reach;
    if (fault == Fault::lost || fault == Fault::tail_lost) break;
  }
  // Particles would see still less of them.
  if (!reach_of_bulk) return std::nullopt;
  for (resolution.reach = *reach_of_bulk;; resolution.reach *= kWidening) {
    auto [fault, smoothing] = attempt(false);
    if (fault == Fault::lost) return std::nullopt;
    if (fault != Fault::none) continue;
    smoothing.concern = heavy_tails();
    return std::move(smoothing);
  }
}

// Where the noise grows with the distance, most of a variance is due to paths too rare to be drawn.
std::optional<Concern> Solver::doubt_tails(const Parameters& parameters, const Smoothing& smoothing) {
  constexpr double kDistance = 6;                // In standard deviations.
  constexpr double kLargestVarianceRatio = 100;  // A square root stays below it.
  formulas_.parameters = parameters;
  const auto variance_at = [&](double x) { return formulas_.on(x, x).variance[0]; };
  for (std::size_t i = 0; i < smoothing.mean.size(); ++i) {
    for (const double side : {-kDistance, kDistance}) {
      if (variance_at(smoothing.mean[i] + side * smoothing.sd[i]) >
          kLargestVarianceRatio * variance_at(smoothing.mean[i]))
        return heavy_tails();
    }
  }
  return std::nullopt;
}

}  // namespace srbridge::mesh
