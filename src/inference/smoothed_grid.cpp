#include "inference/smoothed_grid.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::filtering {
namespace {

constexpr std::array kSmoothedLists{&Smoothing::times, &Smoothing::mean, &Smoothing::sd,
                                    &Smoothing::quantiles, &Smoothing::paths};

}  // namespace

SmoothedGrid::SmoothedGrid(const Record& record, const SmoothingOptions& options)
    : record_(record), options_(options) {
  result_.least_effective_paths = options.paths;
  const auto values = static_cast<std::size_t>(record.data.rows() * options.parts * record.dimension);
  result_.times.reserve(values / record.dimension);
  result_.mean.reserve(values);
  result_.sd.reserve(values);
  result_.quantiles.reserve(values * options.quantiles.size());
  result_.paths.reserve(values * options.keep);
}

void SmoothedGrid::limit_reach(std::int64_t reach) {
  result_.reach = std::min(result_.reach.value_or(reach), reach);
}

// Rows that share a time give one point of the grid.
void SmoothedGrid::add(const Numbers& description) {
  result_.least_effective_paths = std::min(result_.least_effective_paths, std::fmax(description[0], 0));
  const auto probabilities = std::ssize(options_.quantiles);
  const std::vector<double>& times = record_.data.times;
  const std::ptrdiff_t size = record_.dimension * (2 + probabilities + options_.keep);
  for (auto point = description.begin() + 1; point != description.end(); point += size) {
    if (row_ == record_.data.series_starts[result_.series_starts.size()]) {
      result_.series_starts.push_back(std::ssize(result_.times));
      part_ = options_.parts;
    }
    if (result_.series_starts.back() == std::ssize(result_.times) || times[row_] > times[row_ - 1]) {
      result_.times.push_back(
          part_ == options_.parts
              ? times[row_]
              : std::lerp(times[row_ - 1], times[row_], static_cast<double>(part_) / options_.parts));
      auto next = point;
      for (int i = 0; i < record_.dimension; ++i, next += 2 + probabilities) {
        result_.mean.push_back(next[0]);
        result_.sd.push_back(next[1]);
        result_.quantiles.insert(result_.quantiles.end(), next + 2, next + 2 + probabilities);
      }
      result_.paths.insert(result_.paths.end(), next, point + size);
    }
    row_ += part_ / options_.parts;
    part_ = part_ % options_.parts + 1;
  }
}

Smoothing SmoothedGrid::finish() {
  result_.series_starts.push_back(std::ssize(result_.times));
  return std::move(result_);
}

void SmoothedGrid::save(WordWriter& out) const {
  out.integer(row_).integer(part_).integer(result_.reach.value_or(0)).number(result_.least_effective_paths);
  out.integers(result_.series_starts);
  for (const auto list : kSmoothedLists) out.numbers(result_.*list);
}

void SmoothedGrid::load(WordReader& in) {
  row_ = in.integer();
  part_ = in.integer();
  if (const std::int64_t reach = in.integer(); reach > 0) result_.reach = reach;
  result_.least_effective_paths = in.number();
  std::ranges::copy(in.integers(), std::back_inserter(result_.series_starts));
  for (const auto list : kSmoothedLists) std::ranges::copy(in.numbers(), std::back_inserter(result_.*list));
}

}  // namespace srbridge::filtering
