#include "inference/strays.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace srbridge::filtering {
namespace {

constexpr double kHomeDepth = 1;
// Where an island has lost the guide's path by bad luck, its strays come back for want of rivals.
constexpr double kFewestRivals = 4;
constexpr double kLeastShareOfRivals = 0.01;
constexpr double kDepthOfALostIsland = 3;  // Below the twist on that path; and 1 more for each coordinate.

}  // namespace

Strays::Strays(const Guide& guide)
    : guide_(guide),
      d_(guide.record.dimension),
      twist_(guide.programs.twist),
      exponential_(guide.programs.exponential),
      block_(d_ + 2) {}

void Strays::begin(std::span<const double> marks, int particles) {
  has_strayed_.assign(marks.begin(), marks.end());
  has_strayed_.resize(particles);
}

double Strays::weigh(std::int64_t row, std::span<const DoubleRow> swarm, std::span<const DoubleRow> shares) {
  log_twists_.resize(shares.size());
  double largest = -HUGE_VAL;
  for (std::size_t number = 0; number < shares.size(); ++number) {
    std::ranges::copy(swarm.subspan(number * (d_ + 2), d_), block_.begin());
    twist_.run({.state = block_.data(), .parameters = guide_.watched_twist(row)});
    for (int lane = 0; lane < kLanes; ++lane) {
      log_twists_[number][lane] = shares[number][lane] > 0 ? block_.back()[lane] : -HUGE_VAL;
      largest = std::max(largest, log_twists_[number][lane]);
    }
  }
  twisted_ = log_twists_;
  DoubleRow totals{};
  DoubleRow twisted_totals{};
  for (std::size_t number = 0; number < shares.size(); ++number) {
    exponential_.run({.state = &twisted_[number], .parameters = &largest});
    for (int lane = 0; lane < kLanes; ++lane) {
      totals[lane] += shares[number][lane];
      twisted_totals[lane] += twisted_[number][lane] *= shares[number][lane];
    }
  }
  return largest + std::log(std::reduce(twisted_totals.begin(), twisted_totals.end()) /
                            std::reduce(totals.begin(), totals.end()));
}

double Strays::watch(std::int64_t row, std::span<const DoubleRow> swarm, std::span<const DoubleRow> shares) {
  const double mean = weigh(row, swarm, shares);
  const double lost = guide_.watched_log_twist_on_path(row) - kDepthOfALostIsland - d_;
  double returned = 0;
  double rivals = 0;
  double squares = 0;
  for (std::size_t particle = 0; particle < has_strayed_.size(); ++particle) {
    const double log_twist = log_twists_[particle / kLanes][particle % kLanes];
    const double weight = twisted_[particle / kLanes][particle % kLanes];
    if (has_strayed_[particle] == 0) {
      rivals += weight;
      squares += weight * weight;
      has_strayed_[particle] = log_twist < mean - kStrayDepth ? 1 : 0;
    } else if (log_twist > mean - kHomeDepth) {
      has_strayed_[particle] = 0;
      returned += log_twist > lost ? weight : 0;
    }
  }
  if (!(rivals * rivals > kFewestRivals * squares)) std::ranges::fill(has_strayed_, 0);
  const bool is_fair = rivals * rivals > kFewestRivals * squares && rivals > kLeastShareOfRivals * returned;
  return is_fair ? std::log1p(returned / rivals) : 0;
}

void Strays::resample(std::span<const int> picks) {
  spare_.resize(picks.size());
  std::ranges::transform(picks, spare_.begin(), [&](int pick) { return has_strayed_[pick]; });
  std::swap(spare_, has_strayed_);
}

std::vector<double> Strays::marks() const { return {has_strayed_.begin(), has_strayed_.end()}; }

}  // namespace srbridge::filtering
