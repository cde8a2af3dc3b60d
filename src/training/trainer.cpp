#include "srbridge/training/trainer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "srbridge/parallel/threads.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

constexpr std::int64_t kCurvePoints = 250;

// The means over one batch.
struct BatchResult {
  std::vector<double> gradient;
  double loss = 0;
  std::int64_t lost = 0;
  bool overflowed = false;
};

class BatchEvaluator {
 public:
  BatchEvaluator(const Objective& objective, std::size_t parameter_count, std::int64_t batch,
                 const Communicator& world)
      : objective_(objective),
        batch_(batch),
        world_(world),
        threads_(thread_count()),
        total_(parameter_count + kExtraSums) {
    result_.gradient.resize(parameter_count);
  }

  BatchResult& evaluate(const Stream& stream, std::span<const double> parameters) {
    parallel_for(world_.share({0, blocks_for(batch_)}),
                 [&](int thread, std::int64_t block) { add_block(threads_[thread], stream, block, parameters); });
    std::ranges::fill(total_, ExactSum());
    for (Thread& thread : threads_) {
      if (!std::exchange(thread.active, false)) continue;
      for (std::size_t i = 0; i < total_.size(); ++i) total_[i] += std::exchange(thread.sums[i], {});
    }
    world_.sum(total_);

    const auto count = static_cast<double>(batch_);
    for (std::size_t i = 0; i < parameters.size(); ++i) result_.gradient[i] = total_[kExtraSums + i].value() / count;
    result_.loss = total_[kLoss].value() / count;
    result_.lost = std::llround(total_[kLost].value());
    result_.overflowed = total_[kOverflows].value() > 0;
    return result_;
  }

 private:
  enum : std::size_t { kLoss, kLost, kOverflows, kExtraSums };

  struct alignas(64) Thread {
    std::unique_ptr<Objective::Worker> worker;
    std::vector<double> gradient;
    std::vector<ExactSum> sums;
    bool active = false;
  };

  void add_block(Thread& thread, const Stream& stream, std::int64_t block, std::span<const double> parameters) {
    if (!thread.worker) {  // Made by the thread that uses it, so that its memory is local.
      thread.worker = objective_.make_worker();
      thread.gradient.resize(parameters.size());
      thread.sums.resize(total_.size());
    }
    if (!std::exchange(thread.active, true)) thread.worker->load(parameters);
    const auto paths = static_cast<int>(std::min<std::int64_t>(kLanes, batch_ - block * kLanes));
    const auto [loss, lost] = thread.worker->evaluate(stream, block, paths, thread.gradient);
    bool representable = thread.sums[kLoss].add(loss);
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      representable &= thread.sums[kExtraSums + i].add(thread.gradient[i]);
    }
    thread.sums[kLost].add(lost);
    thread.sums[kOverflows].add(representable ? 0 : 1);
  }

  const Objective& objective_;
  std::int64_t batch_;
  const Communicator& world_;
  std::vector<Thread> threads_;
  std::vector<ExactSum> total_;
  BatchResult result_;
};

double learning_rate_at(const TrainingOptions& options, std::int64_t iteration) {
  const double remaining = (1 + std::cos(std::numbers::pi * iteration / options.iterations)) / 2;
  return options.learning_rate * std::lerp(options.final_rate_fraction, 1.0, remaining);
}

void normalise(std::vector<double>& gradient) {
  const double length = std::sqrt(std::inner_product(gradient.begin(), gradient.end(), gradient.begin(), 0.0));
  if (length == 0) return;
  for (double& component : gradient) component *= 1 / length;
}

[[noreturn]] void report_divergence(const TrainingOptions& options, std::int64_t iteration) {
  throw RunError(fmt::format(
      "{} diverged by iteration {}: the loss blew up. Try a --learning-rate below {:g}, a larger --batch, or "
      "--optimiser adam with --scaling adapted",
      options.name, iteration, options.learning_rate));
}

}  // namespace

TrainingCurve minimise(const Objective& objective, const TrainingOptions& options,
                       std::vector<double>& parameters, Context& context) {
  BatchEvaluator evaluator(objective, parameters.size(), options.batch, context.world);
  OptimiserState state(parameters);
  TrainingCurve curve{.name = options.name, .iteration = {}, .loss = {}};
  const std::int64_t window = (options.iterations + kCurvePoints - 1) / kCurvePoints;
  double window_loss = 0;
  double first_loss = 0;

  for (std::int64_t iteration = 0; iteration < options.iterations; ++iteration) {
    Stream stream = options.stream;
    stream.iteration += static_cast<std::uint32_t>(iteration);
    BatchResult& batch = evaluator.evaluate(stream, state.parameters);
    if (batch.overflowed && !options.robust) report_divergence(options, iteration + 1);
    if (options.robust) normalise(batch.gradient);
    if (!batch.overflowed) update(options.optimiser, learning_rate_at(options, iteration), batch.gradient, state);

    if (iteration == 0) first_loss = batch.loss;
    curve.lost_paths += batch.lost;
    window_loss += batch.loss;
    if ((iteration + 1) % window == 0 || iteration + 1 == options.iterations) {
      curve.iteration.push_back(static_cast<double>(iteration + 1));
      curve.loss.push_back(std::exchange(window_loss, 0) / static_cast<double>(iteration % window + 1));
    }
    context.reporter.progress(static_cast<double>(iteration + 1) / static_cast<double>(options.iterations));
  }
  if (!options.robust && !curve.loss.empty() && curve.loss.back() > 10 * (std::abs(first_loss) + 10)) {
    report_divergence(options, options.iterations);
  }
  parameters = std::move(state.parameters);
  return curve;
}

}  // namespace srbridge
