#pragma once

#include "inference/record.hpp"

namespace srbridge::filtering {

inline constexpr std::int64_t kWindowRows = 512;

// The rows of a segment that are in memory at one time. All but the last of a segment have kWindowRows.
struct Window {
  Window(const Segment& whole, std::int64_t number, std::int64_t stop);

  bool opens_segment() const { return first == segment.first; }
  bool opens_series() const { return opens_segment() && segment.opens_series; }
  bool has_sequel() const { return sight > end; }

  Segment segment;
  std::int64_t first;
  std::int64_t end;
  std::int64_t sight;  // The guide goes on up to this row, which is a little past the end.
  // From the segment's outline, if it has one: a rough point for each of its rows, and the twist of those
  // that are out of sight.
  std::span<const double> points = {};
  std::span<const double> last_twist = {};
};

// Of the rows before `stop`.
std::int64_t count_windows(const Segment& segment, std::int64_t stop);
// Up to the last reading.
std::vector<Window> windows_of(const Segment& segment);
inline bool is_long(const Segment& segment) { return count_windows(segment, segment.read_end) > 1; }

}  // namespace srbridge::filtering
