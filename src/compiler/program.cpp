// Puts the selected instructions in order and gives them registers.

#include "srbridge/compiler/program.hpp"

#include <algorithm>
#include <utility>

#include "compiler/selection.hpp"

namespace srbridge {
namespace {

// Depth first, so that most results are used at once; and the deepest operand first, so that few wait.
// Tasks that no root needs are left out.
std::vector<int> schedule(const std::vector<Task>& tasks, const std::vector<int>& roots) {
  std::vector<int> order;
  std::vector<bool> done(tasks.size());
  const auto waiting = [&](int task) { return !done[task] && !tasks[task].operands.empty(); };
  std::vector<int> stack(roots.rbegin(), roots.rend());
  while (!stack.empty()) {
    const int task = tasks[stack.back()].sine >= 0 ? tasks[stack.back()].sine : stack.back();
    int deepest = -1;
    for (const int operand : tasks[task].operands) {
      if (waiting(operand) && (deepest < 0 || tasks[operand].depth > tasks[deepest].depth)) deepest = operand;
    }
    if (deepest >= 0) {
      stack.push_back(deepest);
      continue;
    }
    stack.pop_back();
    for (const int next : {task, tasks[task].cosine}) {
      if (next < 0 || !waiting(next)) continue;
      order.push_back(next);
      done[next] = true;
    }
  }
  std::stable_partition(order.begin(), order.end(),
                        [&](int task) { return tasks[task].home.place == Place::scalar; });
  return order;
}

// A new value goes straight into the state if the old one is not read later, and else is copied at the end.
void place_updates(Selection& selection, std::vector<int>& order) {
  std::vector<int> position(selection.tasks.size(), -1);
  std::vector<int> last_read(selection.tasks.size(), -1);
  for (int i = 0; i < std::ssize(order); ++i) {
    position[order[i]] = i;
    for (const int operand : selection.tasks[order[i]].operands) last_read[operand] = i;
  }
  for (const auto& [row, old_value, new_value] : selection.updates) {
    if (last_read[old_value] <= position[new_value]) {
      selection.tasks[new_value].home = {Place::state, row};
    } else {
      order.push_back(static_cast<int>(selection.tasks.size()));
      selection.tasks.push_back({.operands = {new_value}, .home = {Place::state, row}});
    }
  }
}

Program::Code allocate_registers(Selection selection, const std::vector<int>& order) {
  std::vector<Task>& tasks = selection.tasks;
  std::vector<int> latest(order.size(), -1);  // The task that each instruction may read from Place::latest.
  std::vector<int> loads(tasks.size());       // How often each task is still to be read from memory.
  for (int i = 0, computed = -1; i < std::ssize(order); ++i) {
    const Task& task = tasks[order[i]];
    if (task.opcode != Opcode::call) latest[i] = computed;
    for (const int operand : task.operands) loads[operand] += operand == latest[i] ? 0 : 1;
    if (task.home.place != Place::scalar && task.home.place != Place::output) computed = order[i];
  }

  Program::Code code;
  code.scalars = std::move(selection.scalars);
  std::vector<int> free_rows;
  for (int i = 0; i < std::ssize(order); ++i) {
    Task& task = tasks[order[i]];
    std::array<Location, 3> operands;
    for (int j = 0; j < std::ssize(task.operands); ++j) {
      const int operand = task.operands[j];
      operands[j] = operand == latest[i] ? Location{Place::latest} : tasks[operand].home;
      if (operands[j].place == Place::row && --loads[operand] == 0) free_rows.push_back(operands[j].index);
    }
    if (task.home.place == Place::none && loads[order[i]] == 0) {
      task.home = {Place::latest};
    } else if (task.home.place == Place::none) {
      if (free_rows.empty()) free_rows.push_back(code.rows++);
      task.home = {Place::row, free_rows.back()};
      free_rows.pop_back();
    }
    code.instructions.push_back({task.opcode, task.function, operands, task.home});
  }
  return code;
}

// The least read rows of the state come first, so that the others are overwritten late.
std::vector<int> update_roots(const Selection& selection) {
  std::vector<int> reads(selection.tasks.size());
  for (const Task& task : selection.tasks) {
    for (const int operand : task.operands) ++reads[operand];
  }
  std::vector<std::pair<int, int>> ranked;
  ranked.reserve(selection.updates.size());
  for (const auto& update : selection.updates) ranked.emplace_back(reads[update.old_value], update.new_value);
  std::ranges::sort(ranked);
  std::vector<int> roots(ranked.size());
  std::ranges::transform(ranked, roots.begin(), &std::pair<int, int>::second);
  return roots;
}

Program::Code assemble(Selection selection, bool outputs_first) {
  std::vector<int> roots = update_roots(selection);
  roots.insert(outputs_first ? roots.begin() : roots.end(), selection.outputs.begin(),
               selection.outputs.end());
  std::vector<int> order = schedule(selection.tasks, roots);
  place_updates(selection, order);
  return allocate_registers(std::move(selection), order);
}

}  // namespace

Program::Program(const Signature& signature) {
  // Which order needs fewer copies depends on whether the outputs read the old state or the new.
  const Selection selection = select_instructions(signature);
  Code code = assemble(selection, true);
  Code other = assemble(selection, false);
  if (other.instructions.size() < code.instructions.size()) code = std::move(other);
  if (!signature.parameters.empty()) {
    code.instructions.insert(code.instructions.begin(),
                             {Opcode::load_parameters, {}, {}, {Place::scalar, 0}});
  }
  code.strides = {signature.parameters.size(), signature.noise.size(), signature.inputs.size(),
                  signature.outputs.size()};
  code_ = std::make_shared<const Code>(std::move(code));
}

int Program::instruction_count() const { return static_cast<int>(code_->instructions.size()); }

}  // namespace srbridge
