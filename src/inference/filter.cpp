#include "inference/filter.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "inference/prediction.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge::filtering {
namespace {

// In standard deviations of a normal. Particles correct what is left, and the approximation does not.
constexpr double kGuidePrecision = 0.02;
constexpr double kApproximationPrecision = 1e-3;

}  // namespace

Filter::Filter(const ObservedModel& model, const Data& data, Words identity, Context& context)
    : record(model, data),
      moves(record),
      programs(record, moves),
      workshare(context, std::move(identity)),
      workers_(thread_count()) {
  for (std::size_t s = 0; s < record.segments.size(); ++s) {
    if (count_windows(record.segments[s], record.segments[s].end) > 1) long_segments_.push_back(s);
  }
}

Filter::Worker& Filter::worker(int thread) {
  if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(*this);
  return *workers_[thread];
}

void Filter::begin_tasks(const Parameters& parameters, StepRule rule) {
  ++task_list_;
  rule.parts = 1;
  if (const std::pair key{parameters, rule}; std::exchange(outlined_, key) == key) return;
  outlines_.clear();
  const auto run = [&](int thread, std::int64_t task) {
    const Segment& segment = record.segments[long_segments_[task]];
    return Outline(worker(thread).guide, segment, rule, parameters, {kGuidePrecision}).packed();
  };
  std::vector<Numbers> found = workshare.results(
      {std::ssize(long_segments_), 2 * kWorkOfAGuideStep * static_cast<double>(record.data.rows()), run});
  for (std::size_t i = 0; i < found.size(); ++i) {
    const std::size_t s = long_segments_[i];
    outlines_.emplace(s, Outline(record.segments[s], record.dimension, std::move(found[i])));
  }
}

Island* Filter::island_for(int thread, std::size_t segment, Window window, const Parameters& parameters,
                           const Plan& plan) {
  Worker& own = worker(thread);
  if (const std::pair key{task_list_, window.first}; std::exchange(own.settled, key) != key) {
    const Plan::Effort& effort = plan.efforts[segment];
    const bool needs_path = effort.lean != Lean::none || effort.watched != Lean::none;
    if (const auto outline = outlines_.find(segment); outline != outlines_.end())
      outline->second.inform(window);
    own.has_failed = !own.guide.settle(window, plan.rule_of(segment), parameters,
                                       {needs_path ? kGuidePrecision : HUGE_VAL});
    if (!own.has_failed) own.guide.aim(effort.lean, effort.watched);
  }
  return own.has_failed ? nullptr : &own.island;
}

double Filter::steps_of(const Window& window, const StepRule& rule) const {
  double steps = 1;
  for (std::int64_t row = window.first + (window.opens_series() ? 1 : 0); row < window.end; ++row)
    steps += rule.steps(record.data, row);
  return steps;
}

double Filter::steps_of(std::size_t segment, const StepRule& rule) const {
  Window whole(record.segments[segment], 0, record.segments[segment].read_end);
  whole.end = whole.segment.read_end;
  return steps_of(whole, rule);
}

double Filter::approximate(const Parameters& parameters, const StepRule& rule) {
  const auto run = [&](int thread, std::int64_t task) {
    const Segment& segment = record.segments[task];
    if (segment.read_end == segment.first) return Numbers{0};
    return Numbers{
        Outline(worker(thread).guide, segment, rule, parameters, {kApproximationPrecision}).log_likelihood()};
  };
  return workshare.reduced(
      {std::ssize(record.segments), kWorkOfAGuideStep * static_cast<double>(record.data.rows()), run}, 0,
      std::plus{});
}

double Filter::annealed(const Segment& segment, const Parameters& parameters, const StepRule& rule,
                        std::span<const int> averaged_rows) {
  const auto run = [&](int thread, std::int64_t task) {
    const Guide::Search search{kGuidePrecision, averaged_rows[task]};
    return Numbers{Outline(worker(thread).guide, segment, rule, parameters, search).log_likelihood()};
  };
  return workshare.reduced(
      {std::ssize(averaged_rows), 1e5 * static_cast<double>(segment.end - segment.first), run}, -HUGE_VAL,
      [](double highest, double found) { return std::fmax(highest, found); });
}

std::vector<Numbers> Filter::predictions(const Parameters& parameters, Plan plan) {
  for (Plan::Effort& effort : plan.efforts)
    effort.lean = effort.lean == Lean::none ? Lean::full : effort.lean;
  begin_tasks(parameters, plan.rule);
  const auto run = [&](int thread, std::int64_t s) {
    const Segment& segment = record.segments[s];
    if (segment.read_end == segment.first) return Numbers{0};
    return predict(worker(thread).guide, segment, [&](const Window& window) {
      return island_for(thread, s, window, parameters, plan) != nullptr;
    });
  };
  return workshare.results({std::ssize(record.segments), 1e3 * static_cast<double>(record.data.rows()), run});
}

}  // namespace srbridge::filtering
