#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "srbridge/experiment/benchmark.hpp"
#include "srbridge/job/run.hpp"

namespace srbridge::cli {
namespace {

std::string as_json(const Benchmark& benchmark, const std::string& loss, int ranks) {
  nlohmann::ordered_json json = {{"widths", benchmark.widths},
                                 {"loss", loss},
                                 {"simd", to_string(current_instruction_set())},
                                 {"ranks", ranks},
                                 {"workers", benchmark.workers},
                                 {"trials", benchmark.trials},
                                 {"flop_per_sample", benchmark.flop_per_sample}};
  for (const auto& [prefix, speed] :
       {std::pair<std::string, Benchmark::Speed>{"", benchmark.median}, {"best_", benchmark.best}}) {
    json[prefix + "samples_per_second"] = speed.samples;
    json[prefix + "peak_flops"] = speed.peak_flops;
    json[prefix + "share_of_peak"] = speed.share_of_peak;
  }
  return json.dump(2) + "\n";
}

std::string as_table(const Benchmark& benchmark, const std::string& loss, int ranks) {
  std::string text = fmt::format("network {}, {} loss, {} flop a sample; {}, {} thread(s) on {} rank(s)\n",
                                 fmt::join(benchmark.widths, "-"), loss, benchmark.flop_per_sample,
                                 to_string(current_instruction_set()), benchmark.workers, ranks);
  for (const auto& [label, speed] : {std::pair{"median", benchmark.median}, {"best", benchmark.best}}) {
    text += fmt::format("{:<6} {:9.3e} samples a second, {:.1f}% of the FMA peak of {:.1f} Gflop/s\n", label,
                        speed.samples, 100 * speed.share_of_peak, speed.peak_flops / 1e9);
  }
  return text;
}

std::string execute_bench(const Invocation& invocation, Context& context) {
  Request request = invocation.request;
  const auto geometry = geometry_of(request.settings.problem, context.world);
  const Benchmark benchmark = benchmark_training(request.settings, *geometry, request.seconds, context);
  return (request.json ? as_json : as_table)(benchmark, options_of(request).at("loss").text(),
                                             context.world.size());
}

}  // namespace

Command bench_command() {
  Command command{
      .name = "bench",
      .usage = "[OPTIONS]",
      .summary = "measure the speed of training against the machine's peak",
      .description =
          "Times the training loop, by default with the paper's recipe, in turns with the float32\n"
          "multiply-add peak of the same threads. A sample is one path at one time.",
      .options = {"geometry", "parameter", "start", "direction", "seed", "[simulation]", "loss", "scaling",
                  "symmetry", "widths", "activation", "optimiser", "control-variate", "batch",
                  "training-steps", "config", "[benchmark]", "[machine]"},
      .execute = execute_bench};
  command.defaults.settings = paper_recipe({});
  return command;
}

}  // namespace srbridge::cli
