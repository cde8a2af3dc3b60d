#include "compiler/value_graph.hpp"

#include <bit>
#include <utility>

namespace srbridge {

int ValueGraph::number(const Value& value) {
  int a = value.a;
  int b = value.b;
  if (commutes(value.operation) && a > b) std::swap(a, b);
  const auto [entry, is_new] = numbers_.try_emplace(
      {value.operation, a, b, std::bit_cast<std::uint64_t>(value.constant), value.variable}, size());
  if (is_new) values_.push_back(value);
  return entry->second;
}

std::vector<int> ValueGraph::number_all(const Exprs& formulas) {
  const Graph graph(formulas);
  std::vector<int> numbers;
  numbers.reserve(graph.entries.size());
  for (const Graph::Entry& entry : graph.entries) {
    const Expr::Node& node = entry.node();
    numbers.push_back(
        number(node.operands.empty()
                   ? Value{.operation = node.operation, .constant = node.value, .variable = node.index}
                   : Value{node.operation, numbers[entry.operands[0]], numbers[entry.operands[1]]}));
  }
  return graph.at_roots(numbers);
}

std::vector<int> ValueGraph::count_uses(const std::vector<int>& roots) const {
  std::vector<int> uses(values_.size());
  for (const int root : roots) ++uses[root];
  for (int i = size() - 1; i >= 0; --i) {
    if (uses[i] == 0) continue;
    if (arity(values_[i].operation) >= 1) ++uses[values_[i].a];
    if (arity(values_[i].operation) == 2) ++uses[values_[i].b];
  }
  return uses;
}

}  // namespace srbridge
