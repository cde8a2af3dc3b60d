// The islands of a batch of segments cross their first window, then those that have one their second, and so
// on.

#include "inference/passage.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace srbridge::filtering {
namespace {

constexpr std::int64_t kIslandsOfABatch = 1 << 14;  // Their outcomes are in memory together.

class Passage {
 public:
  Passage(Filter& filter, const Parameters& parameters, const Plan& plan, const Stream& stream, int passes,
          bool is_final)
      : filter_(filter),
        segments_(filter.record.segments),
        parameters_(parameters),
        plan_(plan),
        stream_(stream),
        passes_(passes),
        is_final_(is_final),
        size_(passes * segments_.size() * Part::kSize) {
    for (std::size_t end = 0; end < segments_.size();) {
      const std::size_t first = end;
      std::int64_t windows = 1;
      std::size_t slots = 1;
      for (std::int64_t islands = 0; end < segments_.size() && islands < kIslandsOfABatch; ++end) {
        const Segment& segment = segments_[end];
        islands += plan.efforts[end].islands;
        all_rows_ += windows_of(end) > 0 ? static_cast<double>(segment.read_end - segment.first) : 0;
        if (segment.is_one_bridge) continue;
        places_[end] = {size_, slots};
        size_ += is_final ? segment.read_end - segment.first - 1 : 0;
        slots += windows_of(end) > 1 ? plan.efforts[end].islands : 0;
        windows = std::max(windows, windows_of(end));
      }
      for (std::int64_t window = 0; window < windows; ++window) legs_.push_back({first, end, window, slots});
    }
  }

  // With one pass, the parts and then the twisted means. With more, only their totals.
  Numbers run() {
    return filter_.workshare.answer(
        {std::ssize(legs_),
         [&](std::int64_t leg, const Carried& carried) { return tasks(legs_[leg], carried); },
         [&](std::int64_t leg, const std::vector<Numbers>& results, Carried& carried) {
           fold(legs_[leg], results, carried);
           if (passes_ > 1 && leg + 1 == std::ssize(legs_)) carried[0] = totals(carried[0]);
         }});
  }

 private:
  // The answer so far, and then the outcomes of each island that has more windows to cross.
  using Carried = std::vector<Numbers>;
  struct Leg {
    std::size_t first = 0;  // Of the batch's segments.
    std::size_t end = 0;
    std::int64_t window = 0;
    std::size_t slots = 0;  // Of what is carried.
  };
  struct Place {
    std::size_t twisted = 0;  // In the answer.
    std::size_t slot = 0;     // Of its first island.
  };

  std::int64_t windows_of(std::size_t s) const {
    return plan_.efforts[s].islands > 0 ? count_windows(segments_[s], segments_[s].read_end) : 0;
  }
  Window window_of(std::size_t s, std::int64_t number) const {
    return {segments_[s], number, segments_[s].read_end};
  }

  Workshare::Tasks tasks(const Leg& leg, const Carried& carried) {
    filter_.begin_tasks(parameters_, plan_.rule);
    const std::int64_t number = leg.window;
    crossing_.clear();
    first_tasks_.assign(1, 0);
    Workshare::Tasks list;
    const double rows_before = rows_crossed_;
    for (std::size_t s = leg.first; s < leg.end; ++s) {
      if (number >= windows_of(s)) continue;
      const Window window = window_of(s, number);
      crossing_.push_back(s);
      first_tasks_.push_back(list.count += plan_.efforts[s].islands);
      list.work += filter_.steps_of(window, plan_.rule_of(s)) *
                   (kWorkOfAGuideStep + passes_ * plan_.efforts[s].paths());
      rows_crossed_ += static_cast<double>(window.end - window.first);
    }
    if (is_final_) list.progress = {rows_before / all_rows_, rows_crossed_ / all_rows_};
    list.run = [this, number, &carried](int thread, std::int64_t task) {
      const std::size_t i = std::ranges::upper_bound(first_tasks_, task) - first_tasks_.begin() - 1;
      const std::size_t s = crossing_[i];
      const std::int64_t island = task - first_tasks_[i];
      return cross(thread, s, number, island,
                   number > 0 ? carried[places_.at(s).slot + island] : std::span<const double>());
    };
    return list;
  }

  Numbers cross(int thread, std::size_t s, std::int64_t number, std::int64_t island,
                std::span<const double> before) const {
    const Plan::Effort& effort = plan_.efforts[s];
    Island* const own = filter_.island_for(thread, s, window_of(s, number), parameters_, plan_);
    const bool is_bridge = segments_[s].is_one_bridge;
    const Island::Method method{.pairs_blocks = is_bridge,
                                .has_bridge_lattice = is_bridge && effort.islands > 1,
                                .has_wide_tails = effort.uses_wide_tails()};
    Numbers found;
    for (int pass = 0; pass < passes_; ++pass) {
      const Stream part{stream_.seed, stream_.purpose, static_cast<std::uint16_t>(stream_.stage + pass),
                        static_cast<std::uint32_t>(s)};
      Outcome outcome = number > 0 ? Outcome::unpack(before) : Outcome();
      if (own == nullptr) outcome = {.log_mean = -HUGE_VAL};
      if (std::isfinite(outcome.log_mean))
        outcome = own->run(part, (number * effort.islands + island) * effort.blocks, effort.blocks, outcome,
                           method);
      if (!is_final_) outcome.twisted.clear();
      outcome.pack(found);
    }
    return found;
  }

  void fold(const Leg& leg, const std::vector<Numbers>& results, Carried& carried) const {
    carried.resize(1);
    carried[0].resize(size_);
    carried.resize(leg.slots);
    std::vector<std::span<const double>> unread;
    std::vector<Outcome> islands;
    for (std::size_t i = 0; i < crossing_.size(); ++i) {
      unread.assign(results.begin() + first_tasks_[i], results.begin() + first_tasks_[i + 1]);
      for (int pass = 0; pass < passes_; ++pass) {
        islands.clear();
        for (std::span<const double>& numbers : unread) islands.push_back(Outcome::unpack(numbers));
        fold_segment(crossing_[i], leg.window, pass, islands, carried);
      }
    }
  }

  Numbers totals(const Numbers& parts) const {
    Numbers sums(passes_);
    for (std::size_t part = 0; part < passes_ * segments_.size(); ++part)
      sums[part / segments_.size()] += Part::unpack(&parts[part * Part::kSize]).value;
    return sums;
  }

  void fold_segment(std::size_t s, std::int64_t number, int pass, std::span<Outcome> islands,
                    Carried& carried) const {
    const Window window = window_of(s, number);
    double* const packed = &carried[0][(pass * segments_.size() + s) * Part::kSize];
    Part part = Part::unpack(packed);
    if (is_final_ && !segments_[s].is_one_bridge) {
      const std::int64_t first = std::max<std::int64_t>(window.first - segments_[s].first - 1, 0);
      for (std::int64_t row = first; row + 1 < window.end - segments_[s].first; ++row)
        carried[0][places_.at(s).twisted + row] = part.value + pool_twisted(islands, row - first);
    }
    const double paths = plan_.efforts[s].paths();
    part +=
        window.has_sequel() ? level_islands(islands, paths, filter_.record.dimension) : pool(islands, paths);
    part.pack(packed);
    for (std::size_t island = 0; island < islands.size() && window.has_sequel(); ++island) {
      islands[island].twisted.clear();
      islands[island].pack(carried[places_.at(s).slot + island]);
    }
  }

  Filter& filter_;
  const std::vector<Segment>& segments_;
  const Parameters& parameters_;
  const Plan& plan_;
  Stream stream_;
  int passes_;
  bool is_final_;
  std::size_t size_;  // Of the answer.
  std::vector<Leg> legs_;
  double all_rows_ = 0;
  double rows_crossed_ = 0;
  std::map<std::size_t, Place> places_;  // Of the segments that are not one bridge.
  std::vector<std::size_t> crossing_;    // The segments that have the present window.
  std::vector<std::int64_t> first_tasks_;
};

}  // namespace

Part Pass::total() const {
  Part sum;
  for (const Part& part : parts) sum += part;
  return sum;
}

Pass run_pass(Filter& filter, const Parameters& parameters, const Plan& plan, const Stream& stream,
              bool is_final) {
  const Numbers found = Passage(filter, parameters, plan, stream, 1, is_final).run();
  Pass pass;
  pass.parts.reserve(filter.record.segments.size());
  auto next = found.begin();
  for (; pass.parts.size() < filter.record.segments.size(); next += Part::kSize)
    pass.parts.push_back(Part::unpack(&*next));
  pass.twisted.assign(next, found.end());
  return pass;
}

std::array<double, 2> two_totals(Filter& filter, const Parameters& parameters, const Plan& plan,
                                 const Stream& stream) {
  const Numbers found = Passage(filter, parameters, plan, stream, 2, false).run();
  return {found[0], found[1]};
}

}  // namespace srbridge::filtering
