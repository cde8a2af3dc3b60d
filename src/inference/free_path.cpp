#include "inference/free_path.hpp"

#include <cmath>

namespace srbridge::filtering {

std::int64_t first_block_of(const Window& window, std::int64_t search) {
  const std::int64_t windows = count_windows(window.segment, window.segment.read_end);
  return (search * windows + (window.first - window.segment.first) / kWindowRows) * kBlocksOfASearch;
}

Numbers free_path(Filter::Worker& worker, const Segment& segment, const StepRule& rule,
                  const Parameters& parameters, double heat, const Stream& stream, std::int64_t search) {
  Numbers path;
  Outcome outcome;
  for (const Window& window : windows_of(segment)) {
    if (!worker.guide.settle(window, rule, parameters, {HUGE_VAL})) break;
    worker.guide.aim_with_heat(heat);
    outcome = worker.island.run(stream, first_block_of(window, search), kBlocksOfASearch, outcome,
                                {.keeps_points = true});
    if (!std::isfinite(outcome.log_mean)) break;
    worker.island.genealogy().trace(worker.island.draw(1, std::nullopt)[0], path);
  }
  return path;
}

}  // namespace srbridge::filtering
