#include "inference/filter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "inference/free_path.hpp"
#include "inference/prediction.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kApproximationPrecision = 1e-3;  // No particles correct what is left.
constexpr int kSearchesOfARoute = 2;

}  // namespace

Filter::Filter(const ObservedModel& model, const Data& data, Words identity, Context& context)
    : record(model, data),
      moves(record),
      programs(record, moves),
      workshare(context, std::move(identity)),
      workers_(thread_count()) {
  for (std::size_t s = 0; s < record.segments.size(); ++s) {
    if (count_windows(record.segments[s], record.segments[s].end) > 1) routes_[s] = {};
  }
}

Filter::Worker& Filter::worker(int thread) {
  if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(*this);
  return *workers_[thread];
}

Filter::Worker& Filter::lend(int thread) {
  worker(thread).settled = {-1, 0};
  return worker(thread);
}

Outline Filter::outline_of(int thread, std::size_t segment, const Parameters& parameters,
                           const StepRule& rule, double precision) {
  const auto route = routes_.find(segment);
  return {lend(thread).guide,
          record.segments[segment],
          rule,
          parameters,
          {precision},
          route == routes_.end() ? std::span<const double>() : route->second};
}

void Filter::begin_tasks(const Parameters& parameters, StepRule rule) {
  ++task_list_;
  rule.parts = 1;
  if (const std::pair key{parameters, rule}; std::exchange(outlined_, key) == key) return;
  outlines_.clear();
  std::vector<std::size_t> outlined;
  for (const auto& route : routes_) outlined.push_back(route.first);
  const auto run = [&](int thread, std::int64_t task) {
    return outline_of(thread, outlined[task], parameters, rule, kGuidePrecision).packed();
  };
  std::vector<Numbers> found = workshare.results(
      {std::ssize(outlined), 2 * kWorkOfAGuideStep * static_cast<double>(record.data.rows()), run});
  for (std::size_t i = 0; i < found.size(); ++i)
    outlines_.emplace(outlined[i],
                      Outline(record.segments[outlined[i]], record.dimension, std::move(found[i])));
}

Island* Filter::island_for(int thread, std::size_t segment, Window window, const Parameters& parameters,
                           const StepRule& rule, const Plan::Effort& effort) {
  Worker& own = worker(thread);
  if (const std::pair key{task_list_, window.first}; std::exchange(own.settled, key) != key) {
    if (const auto outline = outlines_.find(segment); outline != outlines_.end())
      outline->second.inform(window);
    const auto aims = [&](Lean lean, Lean watched) {
      const bool needs_path = lean != Lean::none || watched != Lean::none;
      if (!own.guide.settle(window, rule, parameters, {needs_path ? kGuidePrecision : HUGE_VAL}))
        return false;
      own.guide.aim(lean, watched);
      return true;
    };
    own.has_failed = !aims(effort.lean, effort.watched) &&
                     !(effort.watched != Lean::none && aims(effort.lean, Lean::none));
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
    return Numbers{outline_of(thread, task, parameters, rule, kApproximationPrecision).log_likelihood()};
  };
  const auto add = [](const Numbers& part, Numbers& sum) {
    sum.resize(1);
    sum[0] += part[0];
  };
  return workshare.answer(
      {std::ssize(record.segments), kWorkOfAGuideStep * static_cast<double>(record.data.rows()), run},
      add)[0];
}

double Filter::linearised(std::size_t segment, const Parameters& parameters, const StepRule& rule) {
  const auto run = [&](int thread, std::int64_t /*task*/) {
    return Numbers{outline_of(thread, segment, parameters, rule, kGuidePrecision).log_likelihood()};
  };
  return workshare.answer({1, 0, run}, [](const Numbers& found, Numbers& kept) { kept = found; })[0];
}

// Each search gives the linearised log likelihood that its path leads to, and then that path.
void Filter::reroute(std::size_t segment, const Parameters& parameters, const StepRule& rule,
                     const Stream& stream) {
  const Segment& own = record.segments[segment];
  const auto run = [&](int thread, std::int64_t search) {
    Worker& lent = lend(thread);
    const Numbers rough = free_path(lent, own, rule, parameters, 1, stream, search);
    const Outline outline(lent.guide, own, rule, parameters, {kGuidePrecision}, rough);
    Numbers found{std::fmax(outline.log_likelihood(), -HUGE_VAL)};
    found.insert(found.end(), rough.begin(), rough.end());
    return found;
  };
  const Numbers best = workshare.answer({kSearchesOfARoute, 0, run}, [](const Numbers& found, Numbers& kept) {
    if (kept.empty() || found[0] > kept[0]) kept = found;
  });
  routes_[segment].assign(best.begin() + 1, best.end());
  outlined_.reset();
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
