#include "inference/programs.hpp"

#include <algorithm>
#include <cmath>

#include "inference/draft.hpp"
#include "inference/landing.hpp"
#include "srbridge/geometry/condition.hpp"

namespace srbridge::filtering {
namespace {

Program linearise_program(const Exprs& move, const Moves& moves) {
  Exprs varied = variables(static_cast<int>(move.size()));
  append(varied, variables(moves.normals, moves.first_normal));
  Signature signature;
  signature.next_state = variables(moves.arguments());
  append(signature.next_state, move);
  for (const Expr& variable : varied) append(signature.next_state, derivative(move, {variable}, {1.0}));
  signature.state = variables(static_cast<int>(signature.next_state.size()));
  return Program(signature);
}

Program move_program(const Record& record, const Moves& moves, bool is_start) {
  Draft draft(record, moves);
  const Exprs mean = draft.take_move();
  const Exprs normals = add_scaled(mean, 1, draft.scatter);
  Exprs next = draft.with_normals(is_start ? moves.start : moves.step, normals);
  next.push_back(draft.log_weight +
                 (0.5 * (dot(draft.noise, draft.noise) - dot(normals, normals)) + draft.log_determinant) +
                 draft.log_survival_to(next, is_start));
  draft.signature.noise = draft.noise;
  draft.signature.next_state = next;
  return Program(draft.signature);
}

// An angle may be a turn further either way.
Program weigh_program(const Record& record, const Moves& moves, int j) {
  const ObservedModel::Reading& reading = record.model.readings[j];
  Draft draft(record, moves);
  draft.take_given();
  const Expr sd = reading.sd.is_zero() ? 1 : reading.sd;
  const Expr miss = folded(reading.formula - draft.parameters(1)[0], record.period(j)) * (1 / sd);
  Expr log_density = -(0.5 * miss * miss + (log(sd) + kLogRootTwoPi));
  if (const Expr turn = record.period(j) / sd; !turn.is_zero())
    log_density += log1p(exp(turn * (miss - turn / 2)) + exp(-turn * (miss + turn / 2)));
  draft.signature.next_state = draft.point;
  draft.signature.next_state.push_back(draft.log_weight + log_density);
  return Program(draft.signature);
}

Program twist_program(const Record& record, const Moves& moves) {
  Draft draft(record, moves);
  draft.signature.next_state = draft.signature.state;
  draft.state(1);
  const Exprs residuals = take_twist(draft, draft.point);
  draft.signature.next_state.push_back(-0.5 * dot(residuals, residuals));
  return Program(draft.signature);
}

Program exponential_program() {
  Signature signature;
  signature.state = variables(1);
  signature.parameters = variables(1, 1);
  signature.next_state = {exp(signature.state[0] - signature.parameters[0])};
  return Program(signature);
}

Exprs cautious_sum_formulas(int dimension, const Exprs& levels) {
  constexpr double kLeastShare = 0.25;
  Exprs sum = add_scaled(variables(dimension), 1, variables(dimension, dimension));
  for (const Expr& level : levels) {
    const Exprs slope = gradient(level, variables(dimension));
    const Expr lack = maximum(kLeastShare * level - substitute(level, sum), 0);
    sum = add_scaled(sum, where(is_less(0, level), lack / (dot(slope, slope) + 1e-300)), slope);
  }
  return sum;
}

Exprs reading_formulas(const Record& record) {
  Exprs formulas;
  for (const ObservedModel::Reading& reading : record.model.readings) {
    append(formulas, {reading.formula, reading.sd});
    append(formulas, gradient(reading.formula, variables(record.dimension)));
  }
  for (const ObservedModel::Reading& reading : record.model.readings)
    append(formulas, gradient(reading.sd, variables(record.dimension)));
  return formulas;
}

}  // namespace

Programs::Programs(const Record& record, const Moves& moves)
    : layout(record.dimension, moves),
      linearise{linearise_program(moves.start, moves), linearise_program(moves.step, moves)},
      move{move_program(record, moves, true), move_program(record, moves, false)},
      twist(twist_program(record, moves)),
      exponential(exponential_program()),
      cautious_sum(cautious_sum_formulas(record.dimension, moves.root_levels), 2 * record.dimension),
      readings(reading_formulas(record), record.variables) {
  for (int j = 0; j < record.readings; ++j) weigh.push_back(weigh_program(record, moves, j));
  for (const Segment& segment : record.segments) {
    for (std::int64_t row = segment.first; row < segment.read_end; ++row) {
      for (const bool is_free : {false, true}) {
        const LandingKey key = key_of(record, segment, row, is_free);
        if (!record.has_readings(row) || landings.contains(key.index())) continue;
        const auto independent =
            static_cast<int>(independent_combinations(record, row, record.first_parameters).size());
        landings.emplace(key.index(), write_landing(record, moves, key, independent));
      }
    }
  }
}

Programs::LandingKey Programs::key_of(const Record& record, const Segment& segment, std::int64_t row,
                                      bool is_free) {
  LandingKey key{record.pattern_of[row], segment.opens_series && row == segment.first};
  for (int j = 0; j < record.readings; ++j) {
    if (!record.is_noisy(row, j)) continue;
    key.has_noise = true;
    key.is_free = key.is_free || (is_free && !record.is_plain[j]);
  }
  key.has_twist = row + 1 < segment.read_end && !key.is_free;
  return key;
}

}  // namespace srbridge::filtering
