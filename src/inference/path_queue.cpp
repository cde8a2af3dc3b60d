#include "inference/path_queue.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {

PathQueue::PathQueue(const Dynamics& dynamics, const SmoothingOptions& options, std::int64_t rows,
                     std::int64_t reach)
    : dynamics_(dynamics),
      options_(options),
      rows_(rows),
      reach_(reach),
      points_(options.paths),
      log_weights_(options.paths) {}

void PathQueue::extend(std::size_t path, std::span<const double> points,
                       std::span<const double> log_weights) {
  for (const auto& [list, more] : {std::pair{&points_[path], points}, {&log_weights_[path], log_weights}}) {
    list->reserve(list->size() + more.size());
    list->insert(list->end(), more.begin(), more.end());
  }
}

Numbers PathQueue::weights_at(std::int64_t point) const {
  const std::int64_t row = point / options_.parts;
  Numbers logs;
  logs.reserve(log_weights_.size());
  for (const Numbers& passed : log_weights_) {
    const double before = row > reach_ ? passed[row - reach_ - first_row_] : 0;
    logs.push_back(std::isfinite(passed.back())
                       ? passed[std::min(row + reach_, rows_ - 1) - first_row_] - before
                       : -HUGE_VAL);
  }
  return weights_from(std::move(logs));
}

// A stored path has one weight for all its points, so with a shorter reach every path that lives may be one.
void PathQueue::choose_kept_paths() {
  const auto lives = [&](std::size_t path) { return std::isfinite(log_weights_[path].back()); };
  if (kept_.empty()) {
    Numbers logs;
    for (std::size_t path = 0; path < points_.size(); ++path)
      logs.push_back(reach_ < rows_ && lives(path) ? 0 : log_weights_[path].back());
    kept_ = evenly_picked(weights_from(logs), options_.keep);
  }
  for (std::size_t& path : kept_) {
    for (std::size_t tried = 0; tried < points_.size() && !lives(path); ++tried)
      path = (path + 1) % points_.size();
  }
}

Numbers PathQueue::take() {
  const std::int64_t d = dynamics_.dimension;
  const std::int64_t rows_come = first_row_ + std::ssize(log_weights_[0]);
  std::int64_t count = std::ssize(points_[0]) / d;
  if (rows_come < rows_) count = std::min(count, (rows_come - reach_) * options_.parts - first_point_);
  if (count <= 0) return {HUGE_VAL};
  choose_kept_paths();
  std::vector<std::span<const double>> paths;
  paths.reserve(points_.size());
  for (const Numbers& path : points_) paths.push_back(std::span(path).first(count * d));
  Numbers found = describe(
      paths, [&](std::int64_t point) { return weights_at(first_point_ + point); }, kept_, dynamics_,
      options_.quantiles);

  first_point_ += count;
  const std::int64_t stale = std::max<std::int64_t>(first_point_ / options_.parts - reach_ - first_row_, 0);
  first_row_ += stale;
  for (Numbers& path : points_) path.erase(path.begin(), path.begin() + count * d);
  for (Numbers& passed : log_weights_) passed.erase(passed.begin(), passed.begin() + stale);
  return found;
}

void PathQueue::save(WordWriter& out) const {
  out.integer(first_point_).integer(first_row_).integers(Words(kept_.begin(), kept_.end()));
  save_lists(points_, out);
  save_lists(log_weights_, out);
}

void PathQueue::load(WordReader& in) {
  first_point_ = in.integer();
  first_row_ = in.integer();
  std::ranges::copy(in.integers(), std::back_inserter(kept_));
  points_ = load_lists(in);
  log_weights_ = load_lists(in);
}

}  // namespace srbridge::filtering
