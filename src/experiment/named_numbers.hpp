#pragma once

#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "srbridge/experiment/result.hpp"

// The single numbers of a result, under the names that bridges.h5 and summary.json share.

namespace srbridge {

inline constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();

using NamedNumbers = std::vector<std::pair<std::string, double>>;

// The weights' summary, with NaN for all but the counts if the bridges carry none.
WeightSummary known_weights(const HorizonResult& horizon);

NamedNumbers numbers_of(const HorizonResult& horizon);
NamedNumbers numbers_of(const BiasEstimate& bias);
NamedNumbers numbers_of(const DistanceStatistics& distance);
NamedNumbers numbers_of(const SpreadFit& spread);

// One member of each item.
template <typename Item, typename Value>
std::vector<Value> column(const std::vector<Item>& items, Value Item::*member) {
  std::vector<Value> values;
  values.reserve(items.size());
  for (const Item& item : items) values.push_back(item.*member);
  return values;
}

}  // namespace srbridge
