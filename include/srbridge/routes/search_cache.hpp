#pragma once

#include <algorithm>
#include <array>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <tuple>

#include "srbridge/geometry/frame.hpp"
#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

// Remembers the latest outcomes of a collective search, so that training and sampling share one.
template <class Found>
class SearchCache {
 public:
  using Problem = std::tuple<Point, Point, double>;  // From, to, horizon.

  // Collective. Searches again unless every rank remembers.
  Found find(const Problem& problem, const Communicator& world, const std::function<Found()>& search) {
    const std::optional<Found> known = recall(problem);
    std::array<std::int64_t, 1> lacking{known ? 0 : 1};
    world.sum(lacking);
    if (known && lacking[0] == 0) return *known;
    Found found = search();
    const std::scoped_lock lock(mutex_);
    entries_.emplace_front(problem, found);
    if (entries_.size() > kCapacity) entries_.pop_back();
    return found;
  }

 private:
  static constexpr std::size_t kCapacity = 256;

  std::optional<Found> recall(const Problem& problem) {
    const std::scoped_lock lock(mutex_);
    const auto entry = std::ranges::find(entries_, problem, &std::pair<Problem, Found>::first);
    return entry == entries_.end() ? std::nullopt : std::optional(entry->second);
  }

  std::mutex mutex_;
  std::deque<std::pair<Problem, Found>> entries_;
};

}  // namespace srbridge
