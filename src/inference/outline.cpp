#include "inference/outline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace srbridge::filtering {

Outline::Outline(const Segment& segment, int dimension, std::vector<double> packed)
    : segment_(segment), d_(dimension), numbers_(std::move(packed)) {}

Outline::Outline(Guide& guide, const Segment& segment, const StepRule& rule, const Parameters& parameters,
                 const Guide::Search& search, std::span<const double> rough_path)
    : segment_(segment), d_(guide.record.dimension) {
  const std::int64_t windows = count_windows(segment, segment.read_end);
  const auto window_at = [&](std::int64_t number) {
    Window window(segment, number, segment.read_end);
    inform(window);
    return window;
  };
  numbers_.resize(twist_place(windows));
  std::ranges::copy(rough_path, numbers_.begin() + 1);
  std::int64_t seen = segment.first + std::ssize(rough_path) / d_;
  // A linear model's twists are the same about any points.
  for (std::int64_t number = 0; number + 1 < windows && !guide.chain.is_exact && rough_path.empty();
       ++number) {
    const Window window = window_at(number);
    guess_rows(guide.record, std::exchange(seen, window.sight), window.sight);
    if (guide.settle(window, rule, parameters, search)) take_points(guide);
  }
  guess_rows(guide.record, seen, segment.end);

  for (std::int64_t number = windows - 1; number >= 0; --number) {
    Window window = window_at(number);
    if (number > 0) window.first = window_at(number - 1).sight;
    if (window.first == window.sight) continue;
    if (!guide.settle(window, rule, parameters, search)) {
      numbers_[0] = -HUGE_VAL;
      continue;
    }
    take_points(guide);
    numbers_[0] += number == 0 ? guide.log_likelihood() : guide.log_constant(0);
    if (number > 0) std::copy_n(guide.twist(0), Guide::twist_size(d_), &numbers_[twist_place(number - 1)]);
  }
}

std::size_t Outline::twist_place(std::int64_t window) const {
  return 1 + (segment_.end - segment_.first) * d_ + window * Guide::twist_size(d_);
}

void Outline::inform(Window& window) const {
  window.points = points();
  if (window.sight >= segment_.read_end) return;
  const std::int64_t number = (window.first - segment_.first) / kWindowRows;
  window.last_twist = std::span(numbers_).subspan(twist_place(number), Guide::twist_size(d_));
}

// A coordinate that is never read goes on from where it has got to.
void Outline::guess_rows(const Record& record, std::int64_t first, std::int64_t end) {
  for (int i = 0; i < d_; ++i) {
    const bool goes_on = first > segment_.first && std::ranges::count(record.coordinate_of, i) == 0;
    const double shift = goes_on ? point(first - 1)[i] - record.guess(first - 1)[i] : 0;
    for (std::int64_t row = first; row < end; ++row) point(row)[i] = record.guess(row)[i] + shift;
  }
}

void Outline::take_points(const Guide& guide) {
  for (std::int64_t row = guide.window.first; row < guide.window.sight; ++row)
    std::ranges::copy(guide.point(guide.node_of(row)), point(row));
}

}  // namespace srbridge::filtering
