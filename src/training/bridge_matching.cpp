#include "srbridge/training/bridge_matching.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace srbridge {
namespace {

// Weights are tempered until their logarithms have no more than this interquartile range.
constexpr double kWidestSpread = 1.5;
// Keeps one wild path from hiding the rest of the training curve.
constexpr double kLargestDeviation = 100;

class BridgeWorker : public Objective::Worker {
 public:
  explicit BridgeWorker(const BridgePrograms& programs) : sampler_(programs) {}

  void load(std::span<const double> parameters) override { sampler_.load(parameters); }

  Objective::BlockResult evaluate(const Stream& stream, std::int64_t block, int paths,
                                  std::span<double> gradient) override {
    const DoubleRow log_weight = sampler_.sample(stream, block);
    DoubleRow sorted = log_weight;
    const auto end =
        std::remove_if(sorted.begin(), sorted.begin() + paths, [](double x) { return std::isinf(x); });
    const int alive = static_cast<int>(end - sorted.begin());
    Objective::BlockResult result{.lost = paths - alive};
    if (alive < 2) {
      std::ranges::fill(gradient, 0);
      return result;
    }
    std::sort(sorted.begin(), end);
    const double spread = sorted[alive * 3 / 4] - sorted[alive / 4];
    const double power = std::min(1.0, kWidestSpread / spread);

    // Lost paths count too, with weight 0: leaving out the worst paths would reward making more of them.
    DoubleRow tempered{};
    double total = 0;
    for (int lane = 0; lane < paths; ++lane) {
      total += tempered[lane] = std::exp(power * (log_weight[lane] - sorted[alive - 1]));
    }
    FloatRow factor{};
    for (int lane = 0; lane < paths; ++lane)
      factor[lane] = static_cast<float>(paths * tempered[lane] / total - 1);
    sampler_.gradient(factor, gradient);
    result.loss = paths * variance(std::span(sorted).first(alive), sorted[alive / 2]);
    return result;
  }

 private:
  static double variance(std::span<const double> values, double median) {
    double sum = 0;
    double sum_of_squares = 0;
    for (const double value : values) {
      const double deviation = std::clamp(value - median, -kLargestDeviation, kLargestDeviation);
      sum += deviation;
      sum_of_squares += deviation * deviation;
    }
    const auto count = static_cast<double>(values.size());
    return (sum_of_squares - sum * sum / count) / (count - 1);
  }

  BridgeSampler sampler_;
};

BridgeSpec recording(BridgeSpec spec) {
  spec.record = true;
  return spec;
}

}  // namespace

BridgeMatching::BridgeMatching(BridgeSpec spec) : programs_(recording(std::move(spec))) {}

std::unique_ptr<Objective::Worker> BridgeMatching::make_worker() const {
  return std::make_unique<BridgeWorker>(programs_);
}

}  // namespace srbridge
