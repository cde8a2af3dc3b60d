// The likeliest path, and the linearisation about it. guide_twists.cpp has what follows from that.

#include "inference/guide.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace srbridge::filtering {
namespace {

constexpr int kMostIterations = 40;
constexpr int kMostRetreats = 12;
constexpr double kLeastDamping = 0.125;

}  // namespace

Guide::Guide(const Record& data, const Moves& moves, const Programs& compiled)
    : record(data),
      chain(moves),
      programs(compiled),
      d_(record.dimension),
      m_(chain.normals),
      linearise_(programs.linearise.begin(), programs.linearise.end()),
      cautious_sum_(programs.cautious_sum),
      readings_(programs.readings),
      rows_(chain.arguments() + d_ * (1 + d_ + m_)),
      variables_(record.variables),
      read_(record.readings * (2 + 2 * d_)),
      combined_(record.readings * d_) {
  if (chain.is_exact) linear_step_.emplace(record);
}

std::span<const double> Guide::guess(std::int64_t row, bool cautious) const {
  const std::int64_t place = row - window.segment.first;
  const bool is_start = place < (window.segment.opens_series ? 1 : 0);
  if (window.points.empty() || is_start || (cautious && row >= window.first))
    return record.guess(row, cautious);
  return window.points.subspan(place * d_, d_);
}

void Guide::lay_out(const StepRule& rule, bool cautious) {
  const MoveLayout& layout = programs.layout;
  first_moves_.assign(1, 0);
  const std::span<const double> first = guess(window.first - (window.opens_series() ? 0 : 1), cautious);
  points_.assign(first.begin(), first.end());
  move_parameters_.clear();
  ends.clear();
  combinations_.clear();
  for (std::int64_t row = window.first; row < window.sight; ++row) {
    const std::int64_t before = window.opens_series() && row == window.first ? row : row - 1;
    if (before == row) {
      ends.push_back({0, true});
    } else {
      rule.add_nodes(record.data, row, ends);
    }
    const double duration = record.data.times[row] - record.data.times[before];
    record.put_variables(first, row, parameters, variables_.data());
    const std::span<const double> from = guess(before, cautious);
    const std::span<const double> to = guess(row, cautious);
    double elapsed = 0;
    for (const StepRule::Node& node : std::span(ends).subspan(moves())) {
      variables_[d_] = record.data.times[before] + elapsed;
      const double step = node.elapsed - std::exchange(elapsed, node.elapsed);
      move_parameters_.insert(move_parameters_.end(), variables_.begin() + d_, variables_.end());
      move_parameters_.insert(move_parameters_.end(), {step, std::sqrt(step)});
      if (linear_step_) linear_step_->append_coefficients(parameters, step, move_parameters_);
      move_parameters_.resize(move_parameters_.size() + layout.size - layout.centre);
      for (int i = 0; i < d_; ++i)
        points_.push_back(std::lerp(from[i], to[i], duration > 0 ? elapsed / duration : 1));
    }
    first_moves_.push_back(static_cast<int>(ends.size()));
    if (!record.model.dynamics.space.constraints.empty())
      combinations_.push_back(independent_combinations(record, row, parameters));
  }
  moves_to_reading_.assign(moves(), 1);
  for (std::int64_t row = window.first, last = 0; row < window.sight; ++row) {
    const int node = node_of(row);
    if (record.has_readings(row)) moves_to_reading_[node - 1] = node - std::exchange(last, node);
  }
  normals_.assign(moves() * m_, 0);
  linear_.resize(moves() * d_ * (1 + d_ + m_));
  twists_.resize((moves() + 1) * twist_size(d_));
  log_constants_.resize(moves() + 1);
  landing_places_.resize(first_moves_.size());
}

// The moves do not depend on one another, so each takes a lane. An area that stands in for a whole interval
// is far too large for its own formula, so it acts linearly.
bool Guide::linearise() {
  const int results = d_ * (1 + d_ + m_);
  for (int first = 0; first < moves();) {
    const bool is_start = first == 0 && window.opens_series();
    const int count = is_start ? 1 : std::min(kLanes, moves() - first);
    const auto is_area = [&](int normal) { return chain.is_area[normal] && !is_start; };
    for (int lane = 0; lane < count; ++lane) {
      DoubleRow* row = rows_.data();
      for (const double value : point(first + lane)) (*row++)[lane] = value;
      for (int i = 0; i < programs.layout.centre; ++i) (*row++)[lane] = move_parameters(first + lane)[i];
      for (int a = 0; a < m_; ++a) (*row++)[lane] = is_area(a) ? 0 : normals(first + lane)[a];
    }
    linearise_[is_start ? 0 : 1].run({.state = rows_.data()});
    for (int lane = 0; lane < count; ++lane) {
      double* const linear = &linear_[(first + lane) * results];
      for (int i = 0; i < results; ++i) linear[i] = rows_[chain.arguments() + i][lane];
      for (int a = 0; a < m_; ++a) {
        for (int i = 0; i < d_ && is_area(a); ++i)
          linear[i] += normals(first + lane)[a] * linear[d_ * (1 + d_ + a) + i];
      }
    }
    first += count;
  }
  return std::isfinite(std::accumulate(linear_.begin(), linear_.end(), 0.0));
}

std::span<const LinearReading> Guide::readings(std::int64_t row, bool raw) {
  linear_readings_.clear();
  if (!record.has_readings(row)) return {};
  record.put_variables(point(node_of(row)), row, parameters, variables_.data());
  readings_(variables_, read_);
  const auto linear = [&](int j, bool is_noisy) {
    const double* const found = &read_[j * (2 + d_)];
    return LinearReading{
        j, {found + 2, found + 2 + d_}, is_noisy ? found[1] : 0, record.value(row, j) - found[0]};
  };
  for (int j = 0; j < record.readings; ++j) {
    if (record.is_noisy(row, j)) linear_readings_.push_back(linear(j, true));
  }
  const std::vector<int>& exact = record.exact(row);
  if (raw || combinations_.empty()) {
    for (const int j : exact) linear_readings_.push_back(linear(j, false));
    return linear_readings_;
  }
  std::ranges::fill(combined_, 0);
  double* slope = combined_.data();
  for (const Point& combination : combinations_[row - window.first]) {
    double miss = 0;
    for (std::size_t k = 0; k < exact.size(); ++k) {
      const LinearReading part = linear(exact[k], false);
      miss += combination[k] * part.miss;
      for (int i = 0; i < d_; ++i) slope[i] += combination[k] * part.row[i];
    }
    linear_readings_.push_back({-1, {slope, slope + d_}, 0, miss});
    slope += d_;
  }
  return linear_readings_;
}

// Returns the largest change of a normal, in its standard deviations.
double Guide::find_change() {
  const MoveLayout& layout = programs.layout;
  point_changes_.assign(points_.size(), 0);
  normal_changes_.resize(normals_.size());
  double largest = 0;
  for (int move = 0; move < moves(); ++move) {
    const double* const before = &point_changes_[move * d_];
    double* const after = &point_changes_[(move + 1) * d_];
    const double* column = linear_move(move);
    for (int i = 0; i < d_; ++i) after[i] = column[i] - point(move + 1)[i];
    for (int k = 0; k < d_ + m_; ++k) {
      double change = k < d_ ? before[k] : 0;
      if (const int a = k - d_; a >= 0) {
        const double* const law = move_parameters(move);
        normal_changes_[move * m_ + a] = change =
            law[layout.mean + a] - normals(move)[a] +
            std::inner_product(before, before + d_, law + layout.gain + a * d_, 0.0);
        largest = std::max(largest, change * change / variance(move, a, kAreaAllowance));
      }
      column += d_;
      for (int i = 0; i < d_; ++i) after[i] += change * column[i];
    }
  }
  return std::sqrt(largest);
}

void Guide::take_change(double share) {
  for (std::size_t i = 0; i < normals_.size(); ++i) normals_[i] += share * normal_changes_[i];
  std::vector<double> at(2 * d_);
  for (std::size_t first = 0; first < points_.size(); first += d_) {
    for (int i = 0; i < d_; ++i) {
      at[i] = points_[first + i];
      points_[first + i] += at[d_ + i] = share * point_changes_[first + i];
    }
    if (!chain.root_levels.empty()) cautious_sum_(at, std::span(points_).subspan(first, d_));
  }
}

bool Guide::is_finite() {
  if (!linearise()) return false;
  sweep_back(false);
  return std::isfinite(log_likelihood());
}

bool Guide::settle(const Window& rows, const StepRule& rule, const Parameters& values, const Search& search) {
  window = rows;
  parameters = values;
  widening = 1;
  watched_twists_.clear();
  heat = 1;
  follows_sds_ = search.follows_sds;
  leash_.assign(search.leash.begin(), search.leash.end());
  lay_out(rule, false);
  if (!is_finite()) {
    lay_out(rule, true);
    if (!is_finite()) return false;
  }
  if (!descend(search.precision)) return false;
  for (double& entry : leash_) entry /= search.slackening;
  return search.slackening == 1 || is_finite();
}

bool Guide::descend(double precision) {
  double damping = 1;
  double last = HUGE_VAL;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const double length = find_change();
    if ((iteration > 0 || std::isinf(precision)) && length < precision) break;
    damping = length > last ? std::max(damping / 2, kLeastDamping) : std::min(1.0, 1.25 * damping);
    last = length;
    const std::vector<double> points = points_;
    const std::vector<double> normals = normals_;
    take_change(damping);
    for (int retreat = 1; !is_finite(); ++retreat) {
      points_ = points;
      normals_ = normals;
      if (retreat == kMostRetreats) return is_finite();
      take_change(std::ldexp(damping, -retreat));
    }
  }
  return true;
}

}  // namespace srbridge::filtering
