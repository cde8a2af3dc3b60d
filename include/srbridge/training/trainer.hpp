#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "srbridge/parallel/context.hpp"
#include "srbridge/random/stream.hpp"
#include "srbridge/training/optimiser.hpp"

namespace srbridge {

// A loss that is a mean over simulated paths.
class Objective {
 public:
  struct BlockResult {
    double loss = 0;  // Summed over the paths, as is the gradient.
    int lost = 0;
  };
  // One thread's part. Its result depends only on the parameters, the stream and the block.
  class Worker {
   public:
    virtual ~Worker() = default;
    virtual void load(std::span<const double> parameters) = 0;
    // Uses the first `paths` paths of the block.
    virtual BlockResult evaluate(const Stream& stream, std::int64_t block, int paths,
                                 std::span<double> gradient) = 0;
  };
  virtual ~Objective() = default;
  virtual std::unique_ptr<Worker> make_worker() const = 0;
};

struct TrainingOptions {
  std::string name;  // For progress and messages.
  Stream stream;     // Each iteration uses the next `iteration` of it.
  std::int64_t iterations = 0;
  std::int64_t batch = 64;
  Optimiser optimiser = Optimiser::adam;
  double learning_rate = 0.01;
  double final_rate_fraction = 1;  // The rate falls to this fraction of itself along half a cosine.
  // Scales each gradient to unit length, and skips one that overflows, for losses with wild outliers.
  bool robust = false;
};

// The loss, averaged over windows of iterations so that it stays short.
struct TrainingCurve {
  std::string name;
  std::vector<double> iteration;  // At the end of each window.
  std::vector<double> loss;
  std::int64_t lost_paths = 0;
};

// The data-parallel loop: ranks and threads share the blocks of each batch, and one allreduce joins their
// gradients. Collective; `parameters` end the same to the bit on any layout. Throws RunError on divergence.
TrainingCurve minimise(const Objective& objective, const TrainingOptions& options,
                       std::vector<double>& parameters, Context& context);

}  // namespace srbridge
