#pragma once

#include <optional>
#include <set>

#include "inference/trials.hpp"
#include "srbridge/statistics/weights.hpp"

namespace srbridge::filtering {

// Whether one estimate exceeds another by more than chance would give in any of so many segments.
bool is_surely_more(const Part& one, const Part& other, std::size_t segments);

// A guide knows one family of paths, and its particles cannot tell what they miss. This finds the segments
// that particles without a lean can cross too, and lets those check the guide or take its place. All calls
// are collective. Each pass takes a stage of the stream, and moves it on. The arguments must outlive it.
class Scout {
 public:
  Scout(Filter& filter, const Parameters& parameters, Stream& stream);

  // The next two calls go by them as they stand.
  Trials& trials() { return trials_; }
  // Where free particles found far more, the search for the likeliest path has gone astray. It is begun again
  // from one of theirs, once. Returns those segments.
  std::vector<std::size_t> reroute(const Plan& used, const Pass& pass);
  // Both change the leans of some segments, and say whether they did. `pass` is that of `used`.
  // A lean is dropped where that finds more, where strays come back, where an angle may have turned the other
  // way or a start may be mirrored, and, if the pass is too noisy, where that is cheaper.
  bool choose(Plan& plan, const Plan& used, const Pass& pass, double allowed_loss, bool is_noisy);
  // After a second opinion that exceeds `allowed_loss`. Drops it where the excess arose; or, if
  // that is not a few segments, wherever particles do without.
  bool free_doubted(Plan& plan, double allowed_loss) const;

  // What other particles find, less what these did. NaN if there is nothing to doubt. Those without
  // a lean may spend the spare work, in steps of a particle, to reach the error.
  Estimate second_opinion(const Plan& plan, const Pass& pass, double spare_work, double error);
  // The mean of the last and another.
  Estimate again(const Pass& pass);

  // A segment whose guide may have chosen one of several starts, and which free particles could not check.
  std::optional<std::size_t> unchecked_mirror(const Plan& plan) const;

 private:
  bool free_windings(Plan& plan, double allowed_loss);
  bool free_strayed(Plan& plan, double allowed_loss) const;
  bool finds_far_more(std::size_t s, const Plan& used, const Pass& pass) const;
  Pass run(const Plan& plan);

  Filter& filter_;
  const Parameters& parameters_;
  Stream& stream_;
  const std::vector<Segment>& segments_;
  Trials trials_;
  bool has_seen_windings_ = false;
  std::set<std::size_t> rerouted_;
  // Of the last second opinion.
  Plan other_;
  std::vector<Estimate> excesses_;
};

}  // namespace srbridge::filtering
