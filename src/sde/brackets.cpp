#include "sde/brackets.hpp"

#include <algorithm>
#include <stdexcept>

namespace srbridge {

std::vector<FieldPair> noncommuting_pairs(const Frame& frame) {
  // Large frames are mostly constant, so only the coordinates in which some field varies are looked at.
  Exprs varying;  // [coordinate][field]
  for (int i = 0; i < frame.dimension(); ++i) {
    if (std::ranges::all_of(frame.fields,
                            [&](const Field& field) { return field[i].constant().has_value(); }))
      continue;
    for (const Field& field : frame.fields) varying.push_back(field[i]);
  }
  std::vector<Exprs> slopes;
  slopes.reserve(frame.fields.size());
  for (const Field& field : frame.fields) slopes.push_back(along(field, varying));

  const auto commute = [&](int j, int l) {
    for (std::size_t row = 0; row < varying.size(); row += frame.fields.size()) {
      if (!(slopes[j][row + l] - slopes[l][row + j]).is_zero()) return false;
    }
    return true;
  };
  std::vector<FieldPair> pairs;
  for (int j = 0; j < frame.rank(); ++j) {
    for (int l = j + 1; l < frame.rank(); ++l) {
      if (!commute(j, l)) pairs.push_back({j, l});
    }
  }
  return pairs;
}

Exprs area_displacement(const Frame& frame, const Exprs& areas, const Exprs& point) {
  const std::vector<FieldPair> pairs = noncommuting_pairs(frame);
  if (areas.size() != pairs.size()) throw std::logic_error("each noncommuting pair needs one Levy area");
  Exprs total(point.size());
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const Field direction = bracket(frame.fields[pairs[i].first], frame.fields[pairs[i].second]);
    total = add_scaled(total, areas[i], substitute(direction, point));
  }
  return total;
}

}  // namespace srbridge
