#pragma once

#include <limits>
#include <vector>

namespace srbridge {

inline constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();

// One member of each item.
template <typename Item, typename Value>
std::vector<Value> column(const std::vector<Item>& items, Value Item::*member) {
  std::vector<Value> values;
  values.reserve(items.size());
  for (const Item& item : items) values.push_back(item.*member);
  return values;
}

}  // namespace srbridge
