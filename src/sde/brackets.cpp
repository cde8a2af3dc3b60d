#include "sde/brackets.hpp"

#include <algorithm>
#include <stdexcept>

namespace srbridge {

std::vector<FieldPair> noncommuting_pairs(const Frame& frame) {
  std::vector<FieldPair> pairs;
  for (int j = 0; j < frame.rank(); ++j) {
    for (int l = j + 1; l < frame.rank(); ++l) {
      if (!std::ranges::all_of(bracket(frame.fields[j], frame.fields[l]), &Expr::is_zero))
        pairs.push_back({j, l});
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
