#include "compiler/selection.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include "compiler/value_graph.hpp"

namespace srbridge {
namespace {

using Declarations = std::map<int, Location>;

Declarations declarations_of(const Signature& signature) {
  Declarations declared;
  const auto declare = [&](const Exprs& list, Place place) {
    for (int i = 0; i < std::ssize(list); ++i) {
      const int variable = variable_index(list[i]);
      if (!declared.try_emplace(variable, Location{place, i}).second) {
        throw std::logic_error("variable " + std::to_string(variable) + " is in the Signature twice");
      }
    }
  };
  declare(signature.state, Place::state);
  declare(signature.parameters, Place::scalar);
  declare(signature.noise, Place::noise);
  declare(signature.inputs, Place::input);
  return declared;
}

// Which values are the same for all paths.
std::vector<bool> find_scalars(const ValueGraph& graph, const Declarations& declared) {
  std::vector<bool> scalar(graph.size(), true);
  for (int i = 0; i < graph.size(); ++i) {
    const ValueGraph::Value& value = graph[i];
    if (arity(value.operation) > 0) scalar[i] = scalar[value.a] && scalar[value.b];
    if (value.operation != Operation::variable) continue;
    if (!declared.contains(value.variable)) {
      throw std::logic_error("variable " + std::to_string(value.variable) + " is not in the Signature");
    }
    scalar[i] = declared.at(value.variable).place == Place::scalar;
  }
  return scalar;
}

int number_negation(ValueGraph& graph, int operand) {
  const ValueGraph::Value value = graph[operand];
  if (value.operation == Operation::subtract) return graph.number({Operation::subtract, value.b, value.a});
  if ((value.operation == Operation::multiply || value.operation == Operation::divide) &&
      graph[value.a].operation == Operation::constant) {
    return graph.number({value.operation, graph.number({.constant = -graph[value.a].constant}), value.b});
  }
  return graph.number({Operation::multiply, graph.number({.constant = -1}), operand});
}

// The same values with no negation, and with a reciprocal wherever that saves a division of rows.
// Renumbers the roots.
ValueGraph reduce_strength(const ValueGraph& graph, const std::vector<bool>& scalar,
                           std::vector<int>& roots) {
  std::vector<int> divisions(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    if (graph[i].operation == Operation::divide) ++divisions[graph[i].b];
  }
  ValueGraph reduced;
  const int one = reduced.number({.constant = 1});
  std::vector<int> numbers(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const ValueGraph::Value& value = graph[i];
    if (arity(value.operation) == 0) {
      numbers[i] = reduced.number(value);
      continue;
    }
    const int a = numbers[value.a];
    const int b = numbers[value.b];
    if (value.operation == Operation::negate) {
      numbers[i] = number_negation(reduced, a);
    } else if (value.operation == Operation::divide && a != one && !scalar[i] &&
               (scalar[value.b] || divisions[value.b] > 1)) {
      numbers[i] = reduced.number({Operation::multiply, a, reduced.number({Operation::divide, one, b})});
    } else {
      numbers[i] = reduced.number({value.operation, a, b});
    }
  }
  for (int& root : roots) root = numbers[root];
  return reduced;
}

Opcode opcode_of(Operation operation, bool scalar) {
  switch (operation) {
    case Operation::add:
      return Opcode::add;
    case Operation::subtract:
      return Opcode::subtract;
    case Operation::multiply:
      return Opcode::multiply;
    case Operation::divide:
      return Opcode::divide;
    case Operation::sqrt:
      return Opcode::sqrt;
    case Operation::abs:
      return Opcode::abs;
    case Operation::sign:
      return scalar ? Opcode::call : Opcode::sign;
    case Operation::is_finite:
      return scalar ? Opcode::call : Opcode::is_finite;
    default:
      return Opcode::call;
  }
}

bool holds_floats(Location location) {
  return location.place == Place::noise || location.place == Place::input;
}

class Selector {
 public:
  Selector(ValueGraph graph, Declarations declared, const std::vector<int>& roots)
      : graph_(std::move(graph)),
        declared_(std::move(declared)),
        scalar_(find_scalars(graph_, declared_)),
        uses_(graph_.count_uses(roots)),
        task_of_(graph_.size(), -1) {
    for (const auto& [variable, location] : declared_) {
      if (location.place == Place::scalar) new_scalar();
    }
    std::map<int, int> sines;  // By their angles.
    std::map<int, int> cosines;
    for (int i = 0; i < graph_.size(); ++i) {
      if (uses_[i] == 0) continue;
      task_of_[i] = select(i);
      if (!scalar_[i] && graph_[i].operation == Operation::sin) sines[graph_[i].a] = task_of_[i];
      if (!scalar_[i] && graph_[i].operation == Operation::cos) cosines[graph_[i].a] = task_of_[i];
    }
    for (const auto& [angle, sine] : sines) {
      if (cosines.contains(angle)) share_call(sine, cosines[angle]);
    }
  }

  void update(int row, int old_value, int new_value) {
    if (old_value == new_value) return;
    int source = task_of_[new_value];
    if (task(source).home.place != Place::none || !updating_.insert(source).second) source = copy(source);
    selection_.updates.push_back({row, task_of_[old_value], source});
  }

  void output(int row, int value) {
    const Location home{Place::output, row};
    const Task& source = task(task_of_[value]);
    // Most outputs are scaled last, so that product is part of the instruction that writes them.
    const bool scales = source.opcode == Opcode::multiply && !scalar_[value] && uses_[value] == 1 &&
                        task(source.operands[1]).home.place == Place::scalar;
    selection_.outputs.push_back(scales ? append(Opcode::multiply, source.operands, home)
                                        : copy(task_of_[value], home));
  }

  Selection finish() { return std::move(selection_); }

 private:
  const Task& task(int index) const { return selection_.tasks[index]; }

  int append(Opcode opcode, std::vector<int> operands, Location home = {},
             Operation function = Operation::constant) {
    int depth = 0;
    for (const int operand : operands) depth = std::max(depth, task(operand).depth + 1);
    selection_.tasks.push_back({opcode, function, std::move(operands), home, depth});
    return static_cast<int>(selection_.tasks.size()) - 1;
  }

  int given(Location home) { return append(Opcode::copy, {}, home); }
  int copy(int source, Location home = {}) { return append(Opcode::copy, {source}, home); }

  void share_call(int sine, int cosine) {
    const int left_behind = given({Place::cosine});
    std::vector<Task>& tasks = selection_.tasks;
    tasks[sine].operands[1] = left_behind;
    tasks[sine].cosine = cosine;
    tasks[cosine] = {.operands = {left_behind}, .home = {}, .depth = tasks[sine].depth, .sine = sine};
  }

  Location new_scalar(double value = 0) {
    selection_.scalars.push_back(value);
    return {Place::scalar, static_cast<int>(selection_.scalars.size()) - 1};
  }

  int select(int number) {
    const ValueGraph::Value& value = graph_[number];
    if (value.operation == Operation::constant) return given(new_scalar(value.constant));

    if (value.operation == Operation::variable) {
      const Location source = declared_.at(value.variable);
      return holds_floats(source) ? copy(given(source)) : given(source);
    }
    const Location home = scalar_[number] ? new_scalar() : Location{};
    const Opcode opcode = opcode_of(value.operation, scalar_[number]);
    if (opcode == Opcode::call) {
      const auto argument = [&](int operand) {
        return scalar_[operand] == scalar_[number] ? task_of_[operand] : copy(task_of_[operand]);
      };
      return append(opcode, {argument(value.a), argument(value.b)}, home, value.operation);
    }
    if (arity(value.operation) == 1) return append(opcode, {task_of_[value.a]}, home);
    if (scalar_[number]) return append(opcode, {task_of_[value.a], task_of_[value.b]}, home);
    return opcode == Opcode::multiply ? select_product(value) : select_arithmetic(value, opcode);
  }

  // The operands, with a scalar second if they commute.
  std::pair<int, int> ordered(const ValueGraph::Value& value) const {
    if (commutes(value.operation) && scalar_[value.a]) return {value.b, value.a};
    return {value.a, value.b};
  }

  // A row of floats that is scaled is converted by the multiplication itself.
  int select_product(const ValueGraph::Value& value) {
    const auto [a, b] = ordered(value);
    const bool converts = scalar_[b] && graph_[a].operation == Operation::variable &&
                          holds_floats(declared_.at(graph_[a].variable));
    return append(Opcode::multiply, {converts ? task(task_of_[a]).operands[0] : task_of_[a], task_of_[b]});
  }

  int select_arithmetic(const ValueGraph::Value& value, Opcode opcode) {
    const auto fusible = [&](int operand) {
      return graph_[operand].operation == Operation::multiply && !scalar_[operand] && uses_[operand] == 1;
    };
    const auto fuse = [&](Opcode fused, int product, int term) {
      const auto [a, b] = ordered(graph_[product]);
      return append(fused, {task_of_[a], task_of_[b], task_of_[term]});
    };
    if (opcode != Opcode::divide) {
      const bool adds = opcode == Opcode::add;
      if (fusible(value.b))
        return fuse(adds ? Opcode::multiply_add : Opcode::subtract_product, value.b, value.a);
      if (fusible(value.a))
        return fuse(adds ? Opcode::multiply_add : Opcode::multiply_subtract, value.a, value.b);
    }
    const auto [a, b] = ordered(value);
    return append(opcode, {task_of_[a], task_of_[b]});
  }

  ValueGraph graph_;
  Declarations declared_;
  std::vector<bool> scalar_;
  std::vector<int> uses_;
  std::vector<int> task_of_;
  std::set<int> updating_;
  Selection selection_;
};

}  // namespace

Selection select_instructions(const Signature& signature) {
  const int updates = static_cast<int>(signature.next_state.size());
  if (updates != 0 && updates != std::ssize(signature.state)) {
    throw std::logic_error("the next state and the state differ in length");
  }
  // The old values, the new ones, and the outputs.
  Exprs formulas(signature.state.begin(), signature.state.begin() + updates);
  formulas.insert(formulas.end(), signature.next_state.begin(), signature.next_state.end());
  formulas.insert(formulas.end(), signature.outputs.begin(), signature.outputs.end());

  const Declarations declared = declarations_of(signature);
  ValueGraph graph;
  std::vector<int> roots = graph.number_all(formulas);
  graph = reduce_strength(graph, find_scalars(graph, declared), roots);

  Selector selector(std::move(graph), declared, roots);
  for (int i = 0; i < updates; ++i) selector.update(i, roots[i], roots[updates + i]);
  for (int i = 0; i < std::ssize(signature.outputs); ++i) selector.output(i, roots[2 * updates + i]);
  return selector.finish();
}

}  // namespace srbridge
