#include "inference/window.hpp"

#include <algorithm>

namespace srbridge::filtering {
namespace {

// Most processes forget within so many rows what the coarser steps of an outline get wrong.
constexpr std::int64_t kRowsAhead = 32;

}  // namespace

Window::Window(const Segment& whole, std::int64_t number, std::int64_t stop)
    : segment(whole),
      first(whole.first + number * kWindowRows),
      end(number + 1 < count_windows(whole, stop) ? first + kWindowRows : stop),
      sight(std::min(end + kRowsAhead, stop)) {}

std::vector<Window> windows_of(const Segment& segment) {
  std::vector<Window> windows;
  for (std::int64_t number = 0; number < count_windows(segment, segment.read_end); ++number)
    windows.emplace_back(segment, number, segment.read_end);
  return windows;
}

std::int64_t count_windows(const Segment& segment, std::int64_t stop) {
  if (segment.is_one_bridge) return 1;
  const std::int64_t most = std::max<std::int64_t>(1, (segment.end - segment.first) / kWindowRows);
  return std::min(most, (stop - segment.first + kWindowRows - 1) / kWindowRows);
}

}  // namespace srbridge::filtering
