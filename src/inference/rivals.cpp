#include "inference/rivals.hpp"

#include <Eigen/Core>
#include <utility>

#include "inference/free_path.hpp"

namespace srbridge::filtering {
namespace {

// Too little heat leaves the particles behind a barrier, and too much lets them cross where no reading asks.
constexpr std::array kHeats{3.0, 7.5, 19.0, 47.0, 117.0, 293.0};
constexpr double kRivalPrecision = 0.05;
constexpr double kLeashOfARange = 0.1;
constexpr double kSlackening = 4;

Numbers leash_for(const Numbers& path, int d) {
  Numbers leash;
  for (const auto values : Eigen::MatrixXd::Map(path.data(), d, std::ssize(path) / d).rowwise()) {
    const double range = values.maxCoeff() - values.minCoeff();
    leash.push_back(range > 0 ? 1 / (kLeashOfARange * range) : 0);
  }
  return leash;
}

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

  Rival find(int thread, std::int64_t number, double least) const {
    Filter::Worker& worker = filter_.lend(thread);
    const Numbers rough = free_path(worker, segment_, rule_, parameters_, kHeats[number], stream_, number);
    if (rough.empty()) return {};
    const Numbers leash = leash_for(rough, filter_.record.dimension);
    const Outline outline(worker.guide, segment_, rule_, parameters_,
                          {kRivalPrecision, true, leash, kSlackening}, rough);
    if (!(outline.log_likelihood() > least)) return {};
    // On a slack leash the particles would slide back off the barrier.
    const Guide::Search search{kRivalPrecision, true, leash};
    Outcome outcome;
    for (Window window : windows_of(segment_)) {
      outline.inform(window);
      if (!std::isfinite(outcome.log_mean) || !worker.guide.settle(window, rule_, parameters_, search))
        return {};
      worker.guide.aim(Lean::full, Lean::none);
      outcome = worker.island.run(stream_, first_block_of(window, std::ssize(kHeats) + number),
                                  kBlocksOfASearch, outcome, {});
    }
    return {outline.log_likelihood(), outcome.log_mean,
            std::sqrt(outcome.relative_variance / (kBlocksOfASearch * kLanes)),
            strays(thread, outline.points())};
  }

 private:
  bool strays(int thread, std::span<const double> path) const {
    if (watching_.watched == Lean::none) return false;
    const int d = filter_.record.dimension;
    const Guide& guide = filter_.lend(thread).guide;
    for (const Window& window : windows_of(segment_)) {
      if (filter_.island_for(thread, s_, window, parameters_, rule_, watching_) == nullptr ||
          !guide.is_watching())
        return false;
      for (std::int64_t row = window.first; row < window.end; ++row) {
        if (guide.watched_depth(row, path.subspan((row - segment_.first) * d, d)) > kStrayDepth) return true;
      }
    }
    return false;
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
  const auto run = [&](int thread, std::int64_t number) {
    const Rival rival = search.find(thread, number, least);
    return Numbers{rival.linearised, rival.found, rival.error, rival.strays ? 1.0 : 0.0};
  };
  const double work =
      std::ssize(kHeats) * filter.steps_of(segment, plan.rule_of(segment)) * 10 * kWorkOfAGuideStep;
  const Numbers found = filter.workshare.answer(
      {std::ssize(kHeats), work, run},
      [](const Numbers& one, Numbers& all) { all.insert(all.end(), one.begin(), one.end()); });
  std::vector<Rival> rivals;
  for (std::size_t i = 0; i < found.size(); i += 4)
    rivals.push_back({found[i], found[i + 1], found[i + 2], found[i + 3] > 0});
  return rivals;
}

}  // namespace srbridge::filtering
