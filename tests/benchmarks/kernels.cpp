// The kernels on one thread. Each figure comes from the best of many short trials, so that other work on the
// machine does not lower it. `of_peak` is the share of the multiply-add peak, measured in turn with the
// trials.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstdint>
#include <ctime>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "srbridge/catalogue/catalogue.hpp"
#include "srbridge/compiler/program.hpp"
#include "srbridge/network/kernel.hpp"
#include "srbridge/random/stream.hpp"
#include "srbridge/sde/second_order_terms.hpp"
#include "srbridge/simd/dispatch.hpp"

namespace srbridge {
namespace {

// What one trial does.
struct Work {
  double samples = 0;
  double flop_per_sample = 0;
};

double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

void measure(benchmark::State& state, const Work& work, const std::function<void()>& trial) {
  const FlushDenormals flush;
  double best = std::numeric_limits<double>::infinity();
  double peak = measure_peak_flops(0.02);
  for (std::int64_t trials = 0; state.KeepRunning(); ++trials) {
    if (trials % 16 == 0) {
      state.PauseTiming();
      peak = std::max(peak, measure_peak_flops(0));
      state.ResumeTiming();
    }
    const double start = thread_seconds();
    trial();
    best = std::min(best, thread_seconds() - start);
  }
  state.counters["ns_per_row"] = 1e9 * best * kLanes / work.samples;
  if (work.flop_per_sample > 0) state.counters["of_peak"] = work.samples * work.flop_per_sample / best / peak;
}

double forward_flop(const Architecture& architecture) {
  const std::vector<int> widths = architecture.widths();
  double weights = 0;
  for (std::size_t l = 1; l < widths.size(); ++l) weights += widths[l - 1] * widths[l];
  return 2 * weights;
}

// The forward pass, the weight gradients, and the backward pass, which stops short of the inputs.
double training_flop(const Architecture& architecture, RecordLayout layout) {
  const double first_layer = 2.0 * architecture.inputs * architecture.widths()[1];
  return (3 * forward_flop(architecture) - first_layer) * (1 + layout.tangents);
}

std::vector<FloatRow> normal_rows(int count) {
  std::vector<FloatRow> rows(count);
  fill_normals({}, 0, 0, rows);
  return rows;
}

void normals(benchmark::State& state, int count) {
  constexpr int kCalls = 200;
  std::vector<FloatRow> rows(count);
  measure(state, {1.0 * kCalls * count * kLanes}, [&] {
    for (int call = 0; call < kCalls; ++call) fill_normals({}, call, 0, rows);
  });
}

void evaluate(benchmark::State& state, const Architecture& architecture) {
  constexpr int kCalls = 100;
  NetworkKernel kernel(architecture);
  kernel.load(random_network(architecture, {}, 1).parameters);
  auto rows = normal_rows(std::max(architecture.inputs, architecture.outputs));
  const auto inputs = rows;
  // Each call waits for an output of the one before, as the steps of a bridge do.
  measure(state, {kCalls * kLanes, forward_flop(architecture)}, [&] {
    rows = inputs;
    for (int call = 0; call < kCalls; ++call) kernel.evaluate(rows.data(), rows.data());
  });
}

// A block of records, drained at its end.
void accumulate(benchmark::State& state, const Architecture& architecture, RecordLayout layout, int records) {
  NetworkKernel kernel(architecture, layout);
  std::vector<double> gradient = random_network(architecture, {}, 1).parameters;
  kernel.load(gradient);
  const auto rows = normal_rows(kernel.chunk() * layout.rows(architecture));
  const auto factor = normal_rows(1);
  measure(state, {1.0 * records * kLanes, training_flop(architecture, layout)}, [&] {
    for (int left = records; left > 0; left -= kernel.chunk()) {
      kernel.accumulate(rows.data(), std::min(left, kernel.chunk()),
                        layout.quadratic ? nullptr : factor.data());
    }
    benchmark::DoNotOptimize(kernel.drain(gradient));
  });
}

// Loading, and the first chunk and drain after it.
void reload(benchmark::State& state, const Architecture& architecture) {
  NetworkKernel kernel(architecture);
  const Network network = random_network(architecture, {}, 1);
  std::vector<double> gradient(network.parameters.size());
  const auto rows = normal_rows(RecordLayout{}.rows(architecture));
  measure(state, {kLanes}, [&] {
    kernel.load(network.parameters);
    kernel.accumulate(rows.data(), 1);
    benchmark::DoNotOptimize(kernel.drain(gradient));
  });
}

// Steps of weak order 2 of an unconditioned path.
void formulas(benchmark::State& state, const std::string& name, int dimension, Execution execution) {
  constexpr int kSteps = 32;
  constexpr int kCalls = 30;
  const auto geometry = make_geometry(name, dimension);
  const Frame& frame = geometry->frame();
  const SecondOrderTerms terms(frame, frame.stratonovich_drift());
  Symbols symbols;
  const Exprs point = symbols.many(dimension);
  const Exprs noise = symbols.many(frame.rank() + terms.normals());
  const auto first_extra = noise.begin() + frame.rank();
  const Step step{.point = point,
                  .increment = add_scaled(Exprs(frame.rank()), 0.01, {noise.begin(), first_extra}),
                  .duration = 1e-4,
                  .root_duration = 0.01,
                  .normals = {first_extra, noise.end()}};
  const Exprs next =
      add_scaled(flow_step(*geometry, frame.stratonovich_drift(), step), 1, terms.displacement(step));
  Machine machine(Program({point, {}, noise, {}, next, {}}), execution);
  if (machine.execution() != execution) return state.SkipWithError("no machine code here");
  const auto rows = normal_rows(kSteps * static_cast<int>(noise.size()));
  measure(state, {kCalls * kSteps * kLanes}, [&] {
    std::vector<DoubleRow> position(dimension);
    for (int call = 0; call < kCalls; ++call)
      machine.run({.state = position.data(), .noise = rows.data()}, kSteps);
  });
}

std::string label(const Architecture& architecture) {
  constexpr const char* kNames[] = {"elu", "relu", "silu", "tanh"};
  std::string text = kNames[static_cast<int>(architecture.activation)];
  for (const int width : architecture.widths()) text.append("-").append(std::to_string(width));
  return text;
}

void register_benchmarks(InstructionSet set) {
  const auto add = [set](const std::string& name, auto function, auto... arguments) {
    const auto body = [=](benchmark::State& state) {
      use_instruction_set(set);
      function(state, arguments...);
    };
    benchmark::RegisterBenchmark((to_string(set) + "/" + name).c_str(), body)->Unit(benchmark::kMicrosecond);
  };
  for (const int count : {4, 16, 64}) add("normals/" + std::to_string(count), normals, count);
  for (const auto& [name, dimension] :
       {std::pair<std::string, int>{"heisenberg", 3}, {"se2", 3}, {"engel", 4}}) {
    add("interpreted/" + name, formulas, name, dimension, Execution::interpreted);
    if (set != InstructionSet::portable) add("native/" + name, formulas, name, dimension, Execution::native);
  }
  for (const auto activation : {Activation::elu, Activation::relu, Activation::silu, Activation::tanh}) {
    const Architecture paper{4, {15, 15, 15}, 2, activation};
    add("evaluate/" + label(paper), evaluate, paper);
    add("train/" + label(paper), accumulate, paper, RecordLayout{}, 256);
    add("divergence/" + label(paper), accumulate, paper, RecordLayout{.tangents = 2}, 256);
  }
  for (const int width : {16, 24, 32, 64, 128, 256}) {
    const Architecture wide{4, {width, width, width}, 2};
    add("train/" + label(wide), accumulate, wide, RecordLayout{}, width > 64 ? 64 : 128);
    add("reload/" + label(wide), reload, wide);
  }
  for (const int width : {16, 24, 32}) {
    for (const std::size_t depth : {2, 3}) {
      const Architecture control{6, std::vector<int>(depth, width), 6};
      add("evaluate/" + label(control), evaluate, control);
      add("refine/" + label(control), accumulate, control, RecordLayout{.quadratic = false}, 64);
    }
  }
}

}  // namespace
}  // namespace srbridge

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  for (const auto set : srbridge::supported_instruction_sets()) srbridge::register_benchmarks(set);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
