// The sweep back is a square-root information filter, so exact and vague readings may stand side by side.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "inference/givens.hpp"
#include "inference/guide.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kTemperedWidening = 2.3;
constexpr double kLooseWidening = 3.7;
// An exact reading counts as one with this share of the noise that its last move gives it.
constexpr double kExactness = 1e-5;
constexpr double kLinearExactness = 1e-11;  // No particles may follow, to correct it.

double widening_of(Lean lean) {
  return lean == Lean::tempered ? kTemperedWidening : lean == Lean::loose ? kLooseWidening : 1;
}

double inner(const double* a, const double* b, int length) {
  return std::inner_product(a, a + length, b, 0.0);
}

// Returns half the square of what no point explains.
double compress(std::vector<double>& rows, int d) {
  const int count = static_cast<int>(rows.size()) / (d + 1);
  triangulate(rows.data(), count, d + 1, d);
  double square = 0;
  for (int i = d; i < count; ++i) square += std::pow(rows[i * (d + 1) + d], 2);
  rows.resize(d * (d + 1));
  return square / 2;
}

}  // namespace

// Fisher's scoring: one more row has the slope and the mean curvature of the log density.
void Guide::add_pull_of_sd(const LinearReading& reading) {
  const double* const slope = &read_[record.readings * (2 + d_) + reading.reading * d_];
  const double miss = (std::pow(reading.miss / reading.sd, 2) - 1) / std::numbers::sqrt2;
  for (int i = 0; i < d_; ++i) known_.push_back(std::numbers::sqrt2 * slope[i] / reading.sd);
  known_.push_back(miss);
  log_constant_ += miss * miss / 2;
}

void Guide::add_readings(std::int64_t row) {
  const int node = node_of(row);
  const std::span<const LinearReading> all = readings(row);
  const auto add = [&](const LinearReading& reading, double sd) {
    for (const double entry : reading.row) known_.push_back(entry / sd);
    known_.push_back(reading.miss / sd);
    log_constant_ -= std::log(sd * std::sqrt(2 * std::numbers::pi));
  };
  const std::size_t noisy = std::ranges::count_if(all, [&](const LinearReading& reading) {
    return reading.reading >= 0 && record.is_noisy(row, reading.reading);
  });
  for (const LinearReading& reading : all.first(noisy)) add(reading, std::sqrt(widening) * reading.sd);
  for (const LinearReading& reading : all.first(follows_sds_ ? noisy : 0)) add_pull_of_sd(reading);
  for (int i = 0; i < std::ssize(leash_); ++i) {
    known_.resize(known_.size() + d_ + 1);
    known_[known_.size() - d_ - 1 + i] = leash_[i];
  }
  if (std::ssize(known_) > d_ * (d_ + 1)) log_constant_ -= compress(known_, d_);
  if (is_watching())
    std::ranges::copy(
        known_, std::ranges::copy(point(node), &watched_twists_[(row - window.first) * twist_size(d_)]).out);
  for (const LinearReading& reading : all.subspan(noisy)) {
    double variance = 0;
    for (int a = 0; a < m_; ++a)
      variance += std::pow(inner(reading.row.data(), linear_move(node - 1) + d_ * (1 + d_ + a), d_), 2);
    add(reading, (chain.is_exact ? kLinearExactness : kExactness) * std::sqrt(variance));
  }
}

double Guide::variance(int move, int normal, double area_allowance) const {
  const bool is_start = move == 0 && window.opens_series();
  if (!chain.is_area[normal] || is_start || area_allowance == 0) return 1;
  const double moves = moves_to_reading_[move];
  return (moves > 1 ? area_allowance * moves * moves - (moves - 1) : 1) / Moves::kLinearShareOfArea;
}

// Sets the move's parameters to the law of its normals, given what is known of its end. That leaves in the
// table what is known of its start. Returns the change of the log constant.
double Guide::absorb(int move, double factor, double area_allowance) {
  const int known = static_cast<int>(known_.size()) / (d_ + 1);
  const int width = m_ + d_ + 1;
  table_.assign((m_ + known) * width, 0);
  double determinant = 1;
  for (int a = 0; a < m_; ++a) {
    const double root = std::sqrt(factor * variance(move, a, area_allowance));
    table_[a * width + a] = 1 / root;
    table_[a * width + width - 1] = -normals(move)[a] / root;
    determinant *= root;
  }
  const double* const end = linear_move(move);
  for (int k = 0; k < known; ++k) {
    const double* const from = &known_[k * (d_ + 1)];
    double* const to = &table_[(m_ + k) * width];
    for (int a = 0; a < m_; ++a) to[a] = inner(from, end + d_ * (1 + d_ + a), d_);
    for (int i = 0; i < d_; ++i) to[m_ + i] = inner(from, end + d_ * (1 + i), d_);
    to[width - 1] = from[d_];
    for (int i = 0; i < d_; ++i) to[width - 1] -= from[i] * (end[i] - point(move + 1)[i]);
  }
  triangulate(table_.data(), m_ + known, width, m_);

  const MoveLayout& layout = programs.layout;
  double* const out = &move_parameters_[move * layout.size];
  std::ranges::copy(point(move), out + layout.centre);
  const auto spread_row = [&](int a) { return out + layout.spread_row(a); };
  double pivots = 1;
  for (int a = m_ - 1; a >= 0; --a) {
    const double* const row = &table_[a * width];
    double* const gain = out + layout.gain + a * d_;
    double* const spread = spread_row(a);
    double change = row[width - 1];
    for (int i = 0; i < d_; ++i) gain[i] = -row[m_ + i];
    for (int b = a; b < m_; ++b) spread[b] = a == b ? 1 : 0;
    for (int b = a + 1; b < m_; ++b) {
      change -= row[b] * (out[layout.mean + b] - normals(move)[b]);
      for (int i = 0; i < d_; ++i) gain[i] -= row[b] * out[layout.gain + b * d_ + i];
      for (int c = b; c < m_; ++c) spread[c] -= row[b] * spread_row(b)[c];
    }
    const double inverse = 1 / row[a];
    out[layout.mean + a] = normals(move)[a] + change * inverse;
    for (int i = 0; i < d_; ++i) gain[i] *= inverse;
    for (int b = a; b < m_; ++b) spread[b] *= inverse;
    pivots *= row[a];
  }
  out[layout.log_determinant] = -std::log(pivots);
  return out[layout.log_determinant] - (determinant == 1 ? 0 : std::log(determinant));
}

// Widening the noise and the readings alike scales all that is known.
void Guide::take_last_twist() {
  known_.assign(d_ * (d_ + 1), 0);
  if (window.last_twist.empty()) return;
  std::ranges::copy(window.last_twist.subspan(d_), known_.begin());
  for (int k = 0; k < d_; ++k) {
    double* const row = &known_[k * (d_ + 1)];
    for (int i = 0; i < d_; ++i) row[d_] -= row[i] * (point(moves())[i] - window.last_twist[i]);
  }
  for (double& entry : known_) entry /= std::sqrt(widening);
}

void Guide::sweep_back(bool for_particles) {
  const bool is_inflated = widening != 1 || chain.has_areas();
  const int size = programs.layout.size;
  take_last_twist();
  log_constant_ = 0;
  std::vector<double> own;
  std::int64_t row = window.sight - 1;
  for (int node = moves();; --node) {
    std::ranges::copy(known_, std::ranges::copy(point(node), &twists_[node * twist_size(d_)]).out);
    log_constants_[node] = log_constant_;
    if (node == 0) return;

    if (node == node_of(row)) add_readings(row--);
    // Particles have the true noise, however wide the twist that they lean towards.
    if (for_particles && is_inflated) {
      absorb(node - 1, 1, 0);
      own.assign(move_parameters(node - 1), move_parameters(node - 1) + size);
    }
    log_constant_ += absorb(node - 1, widening, kAreaAllowance);
    if (!own.empty()) std::ranges::copy(own, &move_parameters_[(node - 1) * size]);

    for (std::size_t k = 0; k < known_.size() / (d_ + 1); ++k)
      std::copy_n(&table_[(m_ + k) * (m_ + d_ + 1) + m_], d_ + 1, &known_[k * (d_ + 1)]);
    if (std::ssize(known_) > d_ * (d_ + 1)) log_constant_ -= compress(known_, d_);
  }
}

double Guide::squared_target(const double* twist) const {
  double square = 0;
  for (int i = 0; i < d_; ++i) square += std::pow(twist[d_ + i * (d_ + 1) + d_], 2);
  return square;
}

double Guide::watched_depth(std::int64_t row, std::span<const double> at) const {
  const double* const centre = watched_twist(row);
  double depth = watched_log_twist_on_path(row);
  for (const double* entry = centre + d_; entry < centre + twist_size(d_); entry += d_ + 1)
    depth += std::pow(inner(entry, at.data(), d_) - inner(entry, centre, d_) - entry[d_], 2) / 2;
  return depth;
}

void Guide::stop_leaning() {
  const MoveLayout& layout = programs.layout;
  for (int move = 0; move < moves(); ++move) {
    double* const law = &move_parameters_[move * layout.size];
    std::fill(law + layout.centre, law + layout.size, 0);
    for (int a = 0; a < m_; ++a) law[layout.spread_row(a) + a] = std::sqrt(heat);
  }
  std::ranges::fill(twists_, 0);
  std::ranges::fill(log_constants_, 0);
}

void Guide::add_landing(std::int64_t row) {
  const std::int64_t index = row - window.first;
  const int node = node_of(row);
  landing_places_[index] = landings_.size();
  std::copy_n(move_parameters(node - 1), programs.layout.size, std::back_inserter(landings_));
  std::copy_n(twist(node), twist_size(d_), std::back_inserter(landings_));
  record.put_variables(point(node), row, parameters, variables_.data());
  readings_(variables_, read_);
  for (int j = 0; j < record.readings; ++j) {
    const double inverse_sd = record.is_noisy(row, j) ? 1 / read_[j * (2 + d_) + 1] : 0;
    landings_.insert(landings_.end(), {inverse_sd, record.value(row, j)});
  }
  if (combinations_.empty()) return;
  for (const Point& combination : combinations_[index])
    std::ranges::copy(combination, std::back_inserter(landings_));
}

void Guide::aim_with_heat(double factor) {
  heat = factor;
  aim(Lean::none, Lean::none);
}

void Guide::aim(Lean lean, Lean watched) {
  if (watched != Lean::none) {
    widening = widening_of(watched);
    watched_twists_.resize((window.sight - window.first) * twist_size(d_));
    sweep_back(false);
  }
  widening = widening_of(lean);
  is_free = lean == Lean::none;
  if (is_free) {
    stop_leaning();
  } else {
    sweep_back(true);
  }
  landings_.clear();
  for (std::int64_t row = window.first; row < window.end; ++row) {
    if (record.has_readings(row)) add_landing(row);
  }
}

}  // namespace srbridge::filtering
