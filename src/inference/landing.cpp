#include "inference/landing.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "inference/steered_law.hpp"
#include "srbridge/geometry/condition.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kLongestNewtonStep = 3;
constexpr double kSurfaceSlack = 1e-6;
constexpr double kCurvedWidening = 1.3;   // Of the sd, since the linearisation errs too.
constexpr double kBlindQuantile = -0.85;  // Of a normal: a fifth.

// Guided particles come near enough to a curved reading for its linearisation.
std::vector<bool> sharp_for(const Record& record, const Moves& moves, Programs::LandingKey key) {
  std::vector<bool> is_sharp(record.readings);
  for (int j = 0; j < record.readings && key.has_noise && !key.is_start; ++j)
    is_sharp[j] = moves.is_sharp[j] && (record.is_plain[j] || key.is_free);
  return is_sharp;
}

// Each particle has its own Gaussian, from its own derivatives. In that Gaussian's white coordinates the
// normals are drawn across the gradients of the readings, and solved for along them. The error of a sharp
// reading counts as one more normal, so that it is met as an exact one is. Its density is weighed later.
class LandingWriter {
 public:
  LandingWriter(const Record& record, const Moves& moves, Programs::LandingKey key, int independent)
      : draft_(record, moves),
        key_(key),
        d_(record.dimension),
        is_sharp_(sharp_for(record, moves, key)),
        errors_(static_cast<int>(std::ranges::count(is_sharp_, true))),
        m_(moves.normals + errors_),
        r_(independent + errors_),
        normals_(variables(m_, moves.first_normal)),
        move_(key.is_start ? moves.start : moves.step) {
    base_ = draft_.state(m_);
    for (int j = 0; j < r_; ++j) directions_.push_back(draft_.state(m_));
    for (int j = 0; j < r_; ++j) whitener_.push_back(draft_.state(r_));
    solved_ = draft_.state(r_);
    draft_.state(d_ + 2);
    first_guess_ = draft_.take_move();
    first_guess_.resize(m_);
    draft_.add_noise(errors_);
    Exprs sharp_misses;
    residuals_ = take_twist(draft_, move_);
    if (!key.has_twist) residuals_.clear();
    const std::vector<int>& exact = record.patterns[key.pattern];
    for (int j = 0; j < record.readings; ++j) {
      const ObservedModel::Reading& reading = record.model.readings[j];
      const Exprs given = draft_.parameters(2);
      const Expr miss =
          folded(substitute(reading.formula, draft_.variables_at(move_)) - given[1], record.period(j));
      const Expr white = where(is_less(0, given[0]), given[0] * miss);
      if (std::ranges::count(exact, j) > 0) misses_.push_back(miss);
      may_fold_ = may_fold_ || (!record.is_plain[j] && (is_sharp_[j] || std::ranges::count(exact, j) > 0));
      if (is_sharp_[j]) {
        sharp_misses.push_back(white + normals_[moves.normals + sharp_misses.size()]);
      } else if (!key.has_noise || reading.sd.is_zero() || std::ranges::count(exact, j) > 0) {
        continue;
      } else if (key.is_free && !record.is_plain[j]) {
        const Expr sd = substitute(reading.sd, draft_.variables_at(move_));
        if (!record.model.coordinates_in({reading.formula}).empty())
          curved_residuals_.push_back(where(
              is_less(0, given[0]), miss / (kCurvedWidening * draft_.with_normals({sd}, first_guess_)[0])));
      } else {
        residuals_.push_back(white);
      }
    }
    if (!record.model.dynamics.space.constraints.empty()) combine_misses(independent);
    append(misses_, sharp_misses);
    const auto is_coordinate = [&](int j) { return record.coordinate_of[j] >= 0; };
    // A surface folds over the coordinates that are read.
    if (!record.model.dynamics.space.constraints.empty() && std::ranges::count_if(exact, is_coordinate) < d_)
      may_fold_ = true;
    may_fold_ = may_fold_ && r_ > 0 && !key.is_start;
    if (is_mixed()) draft_.add_noise(1);
  }

  Landing write() const {
    const int rows = static_cast<int>(draft_.signature.state.size());
    return {is_mixed() ? mixed_aim() : aim(), refine(), rows, rows - d_ - 2, r_,
            is_mixed() ? 1 : errors_,         may_fold_};
  }

 private:
  // A start's law is so wide that steering would hide a second solution behind a small variance.
  bool is_mixed() const { return r_ == 0 && !key_.is_start && !curved_residuals_.empty(); }

  void combine_misses(int independent) {
    const Exprs misses = std::exchange(misses_, {});
    for (const Exprs& row : draft_.parameter_rows(independent, static_cast<int>(misses.size())))
      misses_.push_back(dot(row, misses));
    // The combinations are met on the far side of the surface too.
    const Exprs change = add_scaled(move_, -1, draft_.point);
    is_near_side_ = is_at_most(dot(misses, misses), dot(change, change) + kSurfaceSlack * dot(move_, move_));
  }

  Program aim() const {
    Rows slopes(r_);
    for (const Expr& normal : normals_) {
      const Exprs column = draft_.with_normals(derivative(misses_, {normal}, {1.0}), first_guess_);
      for (int j = 0; j < r_; ++j) slopes[j].push_back(column[j]);
    }
    const SteeredLaw law(draft_, residuals_, normals_, first_guess_);
    Exprs misses = draft_.with_normals(misses_, first_guess_);
    Rows units;
    Rows whitener;
    Exprs across = draft_.noise;
    Expr density = law.inverse_determinant;
    for (int j = 0; j < r_; ++j) {
      misses[j] += dot(slopes[j], add_scaled(law.mean, -1, first_guess_));
      Exprs row = law.solve(slopes[j]);
      Exprs combination(r_);
      combination[j] = 1;
      for (int earlier = 0; earlier < j; ++earlier) {
        const Expr share = dot(row, units[earlier]);
        row = add_scaled(row, -share, units[earlier]);
        combination = add_scaled(combination, -share, whitener[earlier]);
      }
      const Expr inverse_length = 1 / sqrt(dot(row, row));
      units.push_back(add_scaled(Exprs(m_), inverse_length, row));
      whitener.push_back(add_scaled(Exprs(r_), inverse_length, combination));
      across = add_scaled(across, -dot(across, units[j]), units[j]);
      density *= inverse_length;
    }
    Signature signature = draft_.signature;
    signature.noise = draft_.noise;
    Exprs& next = signature.next_state = draft_.point;
    next.push_back(draft_.log_weight +
                   (0.5 * dot(across, across) + log(density) - (r_ - errors_) * kLogRootTwoPi));
    append(next, law.draw(across));
    for (const Exprs& unit : units) append(next, law.solve_transposed(unit));
    for (const Exprs& row : whitener) append(next, row);
    for (const Exprs& row : whitener) next.push_back(-dot(row, misses));
    next.resize(signature.state.size());
    return Program(signature);
  }

  // A curved reading steers a particle towards one of its solutions. Some particles ignore it, and the
  // weights are those of the mixture. So they stay bounded, and no solution is missed.
  Program mixed_aim() const {
    Exprs all = residuals_;
    append(all, curved_residuals_);
    const SteeredLaw blind(draft_, residuals_, normals_, first_guess_);
    const SteeredLaw steered(draft_, all, normals_, SteeredLaw(draft_, all, normals_, first_guess_).mean);
    const Expr can_steer = is_finite(dot(steered.mean, steered.mean) + log(steered.inverse_determinant));
    const Expr steers = can_steer * is_less(kBlindQuantile, draft_.noise.back());
    const Exprs noise(draft_.noise.begin(), draft_.noise.end() - 1);
    Exprs normals = blind.draw(noise);
    const Exprs steered_normals = steered.draw(noise);
    for (int a = 0; a < m_; ++a)
      normals[a] = where(1 - steers, normals[a]) + where(steers, steered_normals[a]);

    const double blind_share = std::erfc(-kBlindQuantile / std::numbers::sqrt2) / 2;
    const Expr log_blind = blind.log_density(normals);
    const Expr excess = steered.log_density(normals) - log_blind;
    const Expr top = maximum(excess, 0);
    const Expr log_ratio = top + log(blind_share * exp(-top) + (1 - blind_share) * exp(excess - top));
    Signature signature = draft_.signature;
    signature.noise = draft_.noise;
    Exprs& next = signature.next_state = draft_.point;
    next.push_back(draft_.log_weight - (log_blind + where(can_steer, log_ratio)));
    append(next, normals);
    next.resize(signature.state.size());
    return Program(signature);
  }

  // The whitened system is near the identity, so it needs no pivoting.
  Program refine() const {
    Exprs normals = base_;
    for (int j = 0; j < r_; ++j) normals = add_scaled(normals, solved_[j], directions_[j]);
    Exprs white;
    for (int j = 0; j < r_; ++j)
      white.push_back(dot({whitener_[j].begin(), whitener_[j].begin() + j + 1},
                          {misses_.begin(), misses_.begin() + j + 1}));
    Rows system(r_);
    for (const Exprs& direction : directions_) {
      const Exprs column = draft_.with_normals(derivative(white, normals_, direction), normals);
      for (int j = 0; j < r_; ++j) system[j].push_back(column[j]);
    }
    white = draft_.with_normals(white, normals);
    for (int j = 0; j < r_; ++j) system[j].push_back(-white[j]);
    Expr determinant = 1;
    for (int k = 0; k < r_; ++k) {
      determinant *= system[k][k];
      system[k] = add_scaled(Exprs(r_ + 1), 1 / system[k][k], system[k]);
      for (int j = 0; j < r_; ++j)
        system[j] = j == k ? system[j] : add_scaled(system[j], -system[j][k], system[k]);
    }
    Exprs step;
    for (const Exprs& row : system) step.push_back(row.back());
    const Expr square = dot(step, step);
    step =
        add_scaled(Exprs(r_), 1 / sqrt(maximum(square / (kLongestNewtonStep * kLongestNewtonStep), 1)), step);
    Exprs end = draft_.with_normals(move_, normals);
    Exprs moved = normals;
    for (int j = 0; j < r_; ++j) {
      end =
          add_scaled(end, step[j], draft_.with_normals(derivative(move_, normals_, directions_[j]), normals));
      moved = add_scaled(moved, step[j], directions_[j]);
    }
    moved.resize(m_ - errors_);
    Signature signature = draft_.signature;
    Exprs& next = signature.next_state = Exprs(signature.state.begin(), signature.state.end() - r_ - d_ - 2);
    append(next, add_scaled(solved_, 1, step));
    append(next, end);
    append(next, {draft_.log_survival_to(end, key_.is_start) - 0.5 * dot(moved, moved) -
                      log(abs(determinant) / draft_.with_normals({is_near_side_}, normals)[0]),
                  square});
    return Program(signature);
  }

  Draft draft_;
  Programs::LandingKey key_;
  int d_;
  std::vector<bool> is_sharp_;
  int errors_;
  int m_;
  int r_;
  Exprs normals_;
  Exprs move_;
  Exprs base_;
  Rows directions_;
  Rows whitener_;
  Exprs solved_;
  Exprs first_guess_;
  Exprs residuals_;
  Exprs curved_residuals_;
  Exprs misses_;
  bool may_fold_ = false;
  Expr is_near_side_ = 1;
};

}  // namespace

Landing write_landing(const Record& record, const Moves& moves, Programs::LandingKey key, int independent) {
  return LandingWriter(record, moves, key, independent).write();
}

}  // namespace srbridge::filtering
