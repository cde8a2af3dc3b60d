#include "inference/rivals.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "inference/free_path.hpp"

namespace srbridge::filtering {
namespace {

// Too little heat leaves the particles behind a barrier, and too much lets them cross where no reading asks.
constexpr std::array kHeats{3.0, 7.5, 19.0, 47.0, 117.0, 293.0};
constexpr double kRivalPrecision = 0.05;
constexpr double kLeashOfARange = 0.1;
constexpr double kSlackening = 4;
constexpr double kShareBeyondABarrier = 0.3;  // Of a rival's range.

// For each coordinate, the least value and then the greatest.
class Ranges {
 public:
  explicit Ranges(int d) {
    for (int i = 0; i < d; ++i) ends.insert(ends.end(), {HUGE_VAL, -HUGE_VAL});
  }
  explicit Ranges(std::span<const double> packed) : ends(packed.begin(), packed.end()) {}

  Ranges& cover(std::span<const double> points) {
    for (std::size_t place = 0; place < points.size(); ++place) {
      double* const own = &ends[2 * place % ends.size()];
      own[0] = std::min(own[0], points[place]);
      own[1] = std::max(own[1], points[place]);
    }
    return *this;
  }

  Numbers leash() const {
    Numbers inverses;
    for (std::size_t i = 0; i < ends.size(); i += 2)
      inverses.push_back(ends[i + 1] > ends[i] ? 1 / (kLeashOfARange * (ends[i + 1] - ends[i])) : 0);
    return inverses;
  }

  // Whether some coordinate goes from the middle of the other's range to far beyond it.
  bool leaves(const Ranges& other) const {
    for (std::size_t i = 0; i < ends.size(); i += 2) {
      const double middle = (other.ends[i] + other.ends[i + 1]) / 2;
      const double beyond = std::max(other.ends[i] - ends[i], ends[i + 1] - other.ends[i + 1]);
      const double slack = kLeashOfARange * (ends[i + 1] - ends[i]);
      if (beyond > kShareBeyondABarrier * (ends[i + 1] - ends[i]) && ends[i] - slack < middle &&
          middle < ends[i + 1] + slack)
        return true;
    }
    return false;
  }

  Numbers ends;
};

class RivalSearch {
 public:
  RivalSearch(Filter& filter, const Parameters& parameters, const Plan& plan, std::size_t s,
              const Stream& stream)
      : filter_(filter),
        parameters_(parameters),
        watching_(plan.efforts[s]),
        s_(s),
        segment_(filter.record.segments[s]),
        rule_(plan.rule_of(s)),
        stream_{stream.seed, stream.purpose, stream.stage, static_cast<std::uint32_t>(s)} {
    watching_.watched = std::exchange(watching_.lean, Lean::none);
  }

  // The rival, which crosses if it leaves the guide's ranges; and the ranges of its path and of the rough
  // one.
  Numbers find(int thread, std::int64_t number, double least) const {
    const int d = filter_.record.dimension;
    Filter::Worker& worker = filter_.lend(thread);
    const Numbers rough = free_path(worker, segment_, rule_, parameters_, kHeats[number], stream_, number);
    Rival rival;
    Ranges refined(d);
    Ranges heated(d);
    if (std::ssize(rough) == (segment_.read_end - segment_.first) * d) {
      const Numbers leash = heated.cover(rough).leash();
      const Outline outline(worker.guide, segment_, rule_, parameters_,
                            {kRivalPrecision, true, leash, kSlackening}, rough);
      const std::span<const double> path = outline.points().first(rough.size());
      refined.cover(path);
      rival.linearised = outline.log_likelihood();
      if (rival.linearised > least) {
        confirm(worker, outline, leash, number, rival);
        compare_with_guide(thread, path, refined, rival);
      }
    }
    Numbers found{rival.linearised, rival.found, rival.error, rival.strays ? 1.0 : 0.0,
                  rival.crosses ? 1.0 : 0.0};
    pack_list(refined.ends, found);
    pack_list(heated.ends, found);
    return found;
  }

 private:
  // On a slack leash the particles would slide back off the barrier.
  void confirm(Filter::Worker& worker, const Outline& outline, const Numbers& leash, std::int64_t number,
               Rival& rival) const {
    Outcome outcome;
    for (Window window : windows_of(segment_)) {
      outline.inform(window);
      if (!worker.guide.settle(window, rule_, parameters_, {kRivalPrecision, true, leash})) return;
      worker.guide.aim(Lean::full, Lean::none);
      outcome = worker.island.run(stream_, first_block_of(window, std::ssize(kHeats) + number),
                                  kBlocksOfASearch, outcome, {});
      if (!std::isfinite(outcome.log_mean)) return;
    }
    rival.found = outcome.log_mean;
    rival.error = std::sqrt(outcome.relative_variance / (kBlocksOfASearch * kLanes));
  }

  void compare_with_guide(int thread, std::span<const double> path, const Ranges& ranges,
                          Rival& rival) const {
    rival.crosses = watching_.watched == Lean::none;
    if (rival.crosses) return;
    const int d = filter_.record.dimension;
    const Guide& guide = filter_.lend(thread).guide;
    Ranges guided(d);
    for (const Window& window : windows_of(segment_)) {
      if (filter_.island_for(thread, s_, window, parameters_, rule_, watching_) == nullptr ||
          !guide.is_watching())
        return;
      for (std::int64_t row = window.first; row < window.end; ++row) {
        guided.cover(guide.point(guide.node_of(row)));
        if (guide.watched_depth(row, path.subspan((row - segment_.first) * d, d)) > kStrayDepth)
          rival.strays = true;
      }
    }
    rival.crosses = ranges.leaves(guided);
  }

  Filter& filter_;
  const Parameters& parameters_;
  Plan::Effort watching_;
  std::size_t s_;
  const Segment& segment_;
  StepRule rule_;
  Stream stream_;
};

}  // namespace

std::vector<Rival> find_rivals(Filter& filter, const Parameters& parameters, const Plan& plan,
                               std::size_t segment, double least, const Stream& stream) {
  filter.begin_tasks(parameters, plan.rule);
  const RivalSearch search(filter, parameters, plan, segment, stream);
  const auto run = [&](int thread, std::int64_t number) { return search.find(thread, number, least); };
  const double work =
      std::ssize(kHeats) * filter.steps_of(segment, plan.rule_of(segment)) * 10 * kWorkOfAGuideStep;
  const Numbers found = filter.workshare.answer(
      {std::ssize(kHeats), work, run},
      [](const Numbers& one, Numbers& all) { all.insert(all.end(), one.begin(), one.end()); });
  std::vector<Rival> rivals;
  std::optional<Ranges> coolest;
  for (std::span<const double> rest = found; !rest.empty();) {
    Rival& rival = rivals.emplace_back(Rival{rest[0], rest[1], rest[2], rest[3] > 0, rest[4] > 0});
    rest = rest.subspan(5);
    const Ranges refined(unpack_list(rest));
    const Ranges heated(unpack_list(rest));
    if (!coolest) coolest = heated;
    rival.crosses = rival.crosses && refined.leaves(*coolest);
  }
  return rivals;
}

}  // namespace srbridge::filtering
