#pragma once

#include <map>
#include <tuple>
#include <vector>

#include "srbridge/symbolic/node.hpp"

namespace srbridge {

// Value numbering: formulas that are written alike get one number, larger than those of their operands.
class ValueGraph {
 public:
  struct Value {
    Operation operation = Operation::constant;
    int a = -1;  // As in a Graph, a lone operand fills both.
    int b = -1;
    double constant = 0;
    int variable = 0;
  };

  int number(const Value& value);
  std::vector<int> number_all(const Exprs& formulas);

  const Value& operator[](int number) const { return values_[number]; }
  int size() const { return static_cast<int>(values_.size()); }

  // How often each value is a root, or an operand of a value that the roots need.
  std::vector<int> count_uses(const std::vector<int>& roots) const;

 private:
  std::vector<Value> values_;
  std::map<std::tuple<Operation, int, int, std::uint64_t, int>, int> numbers_;
};

}  // namespace srbridge
