#include "compiler/allocation.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <utility>

namespace srbridge {
namespace {

constexpr int kNone = -1;

class GroupAllocator {
 public:
  GroupAllocator(const Dataflow& flow, int groups)
      : flow_(flow), values_(flow.values.size()), holders_(groups, kNone) {
    int position = 0;
    for (const auto& stretch : flow.stretches) {
      for (const int value : stretch) {
        for (const int operand : flow.values[value].operands) values_[operand].reads.push_back(position);
        ++position;
      }
    }
    for (std::size_t v = 0; v < values_.size(); ++v) {
      std::ranges::reverse(values_[v].reads);
      if (flow.values[v].operands.empty()) values_[v].memory = flow.values[v].home;
    }
  }

  Allocation run() {
    for (const auto& stretch : flow_.stretches) {
      result_.stretches.emplace_back();
      for (const int value : stretch) {
        assign(value);
        ++position_;
      }
      for (int group = 0; group < std::ssize(holders_); ++group) vacate(group);
    }
    return std::move(result_);
  }

 private:
  struct Whereabouts {
    std::vector<int> reads;  // The positions of those to come, the next one last.
    int group = kNone;
    Location memory;
  };

  static Location in_group(int group) { return {Place::latest, group}; }

  void emit(const Assigned& instruction) { result_.stretches.back().push_back(instruction); }
  void move(Location from, Location to) { emit({Opcode::copy, Operation::constant, {from}, to}); }

  Location location_of(int value) const {
    return values_[value].group != kNone ? in_group(values_[value].group) : values_[value].memory;
  }
  bool is_scalar(int value) const { return values_[value].memory.place == Place::scalar; }
  bool is_row_in_memory(int value) const { return values_[value].group == kNone && !is_scalar(value); }
  bool frees_a_group(int value) const {
    return values_[value].group != kNone && values_[value].reads.front() == position_;
  }

  Location new_row() {
    if (free_rows_.empty()) return {Place::row, result_.rows++};
    const int row = free_rows_.back();
    free_rows_.pop_back();
    return {Place::row, row};
  }

  void hold(int value, int group) {
    holders_[group] = value;
    values_[value].group = group;
  }

  void vacate(int group) {
    if (holders_[group] == kNone) return;
    Whereabouts& value = values_[std::exchange(holders_[group], kNone)];
    if (value.memory.place == Place::none && !value.reads.empty()) {
      value.memory = new_row();
      move(in_group(group), value.memory);
    }
    value.group = kNone;
  }

  // Never that of an operand of the current instruction, whose next read is the soonest.
  int spare_group() {
    const auto next_read = [&](int value) { return value == kNone ? INT_MAX : values_[value].reads.back(); };
    const auto group = static_cast<int>(std::ranges::max_element(holders_, {}, next_read) - holders_.begin());
    vacate(group);
    return group;
  }

  void load(int value) {
    if (!is_row_in_memory(value)) return;
    hold(value, spare_group());
    move(values_[value].memory, location_of(value));
  }

  void count_reads(const std::vector<int>& operands) {
    for (const int operand : operands) {
      Whereabouts& value = values_[operand];
      value.reads.pop_back();
      if (!value.reads.empty()) continue;
      if (value.group != kNone) vacate(value.group);
      if (value.memory.place == Place::row) free_rows_.push_back(value.memory.index);
    }
  }

  // The group of an operand that is read for the last time, or else a spare one.
  int result_group(const std::vector<int>& operands) {
    const auto last = std::ranges::find_if(operands, [&](int operand) { return frees_a_group(operand); });
    return last != operands.end() ? values_[*last].group : spare_group();
  }

  Assigned plain(const Dataflow::Value& value) {
    std::vector<int> operands = value.operands;
    const bool commutes = value.opcode == Opcode::add || value.opcode == Opcode::multiply;
    if (commutes && values_[operands[0]].group == kNone && !is_scalar(operands[1])) {
      std::swap(operands[0], operands[1]);
    }
    if (operands.size() == 2) load(operands[0]);
    Assigned assigned{value.opcode, value.function, {}, in_group(result_group(operands))};
    std::ranges::transform(operands, assigned.operands.begin(), [&](int v) { return location_of(v); });
    return assigned;
  }

  // The result overwrites an operand: one that is not needed again, or else a copy of one from memory.
  Assigned fused(const Dataflow::Value& value) {
    const std::vector<int>& operands = value.operands;
    const auto cost = [&](int i) {
      return frees_a_group(operands[i]) ? 0 : values_[operands[i]].group == kNone ? 1 : 2;
    };
    const int overwritten = std::ranges::min(std::array{2, 0, 1}, {}, cost);
    const int first_other = operands[overwritten == 0 ? 1 : 0];
    const int second_other = operands[overwritten == 2 ? 1 : 2];
    if (is_row_in_memory(second_other)) load(first_other);

    Assigned assigned{value.opcode, value.function, {}, in_group(result_group({operands[overwritten]}))};
    std::ranges::transform(operands, assigned.operands.begin(), [&](int v) { return location_of(v); });
    if (!frees_a_group(operands[overwritten])) {
      move(std::exchange(assigned.operands[overwritten], assigned.result), assigned.result);
    }
    return assigned;
  }

  void assign(int index) {
    const Dataflow::Value& value = flow_.values[index];
    if (value.opcode == Opcode::call) {
      values_[index].memory = value.home.place == Place::state ? value.home : new_row();
      emit({value.opcode,
            value.function,
            {location_of(value.operands.front()), location_of(value.operands.back())},
            values_[index].memory});
      return count_reads(value.operands);
    }
    const Assigned assigned = value.operands.size() == 3 ? fused(value) : plain(value);
    emit(assigned);
    count_reads(value.operands);
    if (value.home.place != Place::none) move(assigned.result, value.home);
    if (value.home.place == Place::state) values_[index].memory = value.home;
    if (!values_[index].reads.empty()) hold(index, assigned.result.index);
  }

  const Dataflow& flow_;
  std::vector<Whereabouts> values_;
  std::vector<int> holders_;  // The value in each group.
  std::vector<int> free_rows_;
  int position_ = 0;
  Allocation result_;
};

}  // namespace

Allocation allocate_groups(const Dataflow& flow, int groups) { return GroupAllocator(flow, groups).run(); }

}  // namespace srbridge
