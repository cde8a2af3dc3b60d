#include "inference/island.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "srbridge/simd/dispatch.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kStepsBetweenChances = 16;  // Of resampling, within an interval.
constexpr float kTail = 0.035F;
constexpr int kMostLatticeSteps = 4096;
constexpr double kResamplingEss = 0.75;
constexpr std::int64_t kFirstError = std::int64_t{1} << 33;   // Among a path's normals.
constexpr std::int64_t kFirstChoice = std::int64_t{1} << 32;  // Among its uniforms.
constexpr double kLossOfALostIsland = 200;                    // Of its log mean, in one row.

}  // namespace

Island::Island(const Guide& guide)
    : guide_(guide),
      d_(guide.record.dimension),
      m_(guide.chain.normals),
      move_(guide.programs.move.begin(), guide.programs.move.end()),
      weigh_(guide.programs.weigh.begin(), guide.programs.weigh.end()),
      twist_(guide.programs.twist),
      exponential_(guide.programs.exponential),
      strays_(guide) {}

Outcome Island::run(const Stream& stream, std::int64_t first_block, int blocks, const Outcome& before,
                    const Method& method) {
  const FlushDenormals flush;
  const Window& window = guide_.window;
  stream_ = stream;
  first_block_ = first_block;
  blocks_ = blocks;
  method_ = method;
  outcome_ = {0, before.relative_variance, before.failed_share, before.was_resampled, before.used_lattice};
  outcome_.strayed = before.strayed;
  take_particles(before.particles);
  if (guide_.is_watching()) strays_.begin(before.stray_marks, blocks * kLanes);
  if (method_.keeps_points) genealogy_.begin(blocks * kLanes, d_);
  for (std::int64_t row = window.first; row < window.end; ++row) cross_row(row);
  outcome_.log_mean = take_census(guide_.node_of(window.end - 1), window.has_sequel());
  if (!window.has_sequel()) outcome_.relative_variance += blocks * kLanes / effective_particles_ - 1;
  if (guide_.is_watching()) outcome_.strayed += strays_.watch(window.end - 1, swarm_, shares_);
  if (guide_.is_watching() && window.has_sequel()) outcome_.stray_marks = strays_.marks();
  if (method.pairs_blocks) outcome_.pair_covariance = pair_covariance();
  for (int particle = 0; particle < blocks * kLanes && window.has_sequel(); ++particle) {
    for (int row = 0; row <= d_; ++row) outcome_.particles.push_back(at(particle, row));
  }
  return outcome_;
}

void Island::take_particles(std::span<const double> particles) {
  swarm_.assign(blocks_ * (d_ + 2), DoubleRow{});
  shares_.resize(blocks_);
  tail_weights_.assign(blocks_, FloatRow{});
  dead_.assign(blocks_ * kLanes, false);
  for (int i = 0; i < blocks_ * d_; ++i) block(i / d_)[i % d_].fill(guide_.point(0)[i % d_]);
  for (int particle = 0; particle < blocks_ * kLanes && !particles.empty(); ++particle) {
    const std::size_t first = static_cast<std::size_t>(particle) * (d_ + 1) % particles.size();
    for (int row = 0; row <= d_; ++row) at(particle, row) = particles[first + row];
    dead_[particle] = at(particle, d_) == -HUGE_VAL;
  }
}

void Island::cross_row(std::int64_t row) {
  const Window& window = guide_.window;
  const int first = guide_.node_of(row - 1);
  const int end = guide_.node_of(row);
  const int free_end = guide_.record.has_readings(row) ? end - 1 : end;
  const auto is_kept = [&](int node) { return method_.keeps_points && guide_.ends[node - 1].ends_part; };
  if (method_.has_bridge_lattice && free_end < end && end - first <= kMostLatticeSteps) {
    has_lattice_ = true;
    leverage_.measure(guide_, first, end, !guide_.record.exact(row).empty());
    advance(row, first, end, true);
    weigh(row, end - 1);
    return;
  }
  for (int move = first, next = first; move < end; move = next) {
    for (next = move + 1;
         next < end && !is_kept(next) && (next < move + kStepsBetweenChances || next == free_end);)
      ++next;
    has_lattice_ = false;
    const bool has_begun = move > 0 || !window.opens_segment();
    if (!window.segment.is_one_bridge && has_begun && (move == first || move < free_end))
      resample_if_uneven(row, move, next);
    advance(row, move, next, next > free_end);
    if (next < end && is_kept(next)) genealogy_.keep(swarm_, d_ + 2);
  }
  weigh(row, end - 1);
  if (method_.keeps_points) genealogy_.keep(swarm_, d_ + 2);
}

// The errors of sharp readings follow the normals of the moves.
void Island::draw_noise(int number, std::int64_t row, int first, int last, int errors) {
  const int count = (last - first) * m_;
  noise_.resize(count + errors);
  if (method_.pairs_blocks && number % 2 == 1) {
    for (FloatRow& normals : noise_) std::ranges::transform(normals, normals.begin(), std::negate{});
    tail_weights_[number] = tail_weights_[number - 1];
    return;
  }
  const std::span<FloatRow> noise = std::span(noise_).first(count);
  fill_normals(stream_, first_block_ + number, std::int64_t{first} * m_, noise);
  fill_normals(stream_, first_block_ + number, kFirstError + row * guide_.record.readings,
               std::span(noise_).subspan(count));
  if (!has_lattice_) return;
  tail_weights_[number] = spread_widely(shift_, method_.pairs_blocks ? number / 2 : number,
                                        leverage_.directions, method_.has_wide_tails ? kTail : 0, noise);
}

void Island::advance(std::int64_t row, int first, int last, bool lands) {
  Machine& machine = move_[first == 0 && guide_.window.opens_series() ? 0 : 1];
  const int steps = last - first - (lands ? 1 : 0);
  outcome_.used_lattice = outcome_.used_lattice || has_lattice_;
  for (int k = 0; k < kLatticeDimension && has_lattice_; ++k)
    shift_[k] = static_cast<std::uint32_t>(0x1p32 * uniform(stream_, first_block_ * kLanes + 1 + k, first));
  Lander* const lander = lands ? &lander_for(row) : nullptr;
  if (lands) lander->begin();
  for (int number = 0; number < blocks_; ++number) {
    draw_noise(number, row, first, last, lands ? lander->landing.further_normals : 0);
    for (int lane = 0; lane < kLanes && has_lattice_; ++lane)
      block(number)[d_][lane] += tail_weights_[number][lane];
    const DoubleRow before = block(number)[d_];
    if (steps > 0)
      machine.run(
          {.state = block(number), .parameters = guide_.move_parameters(first), .noise = noise_.data()},
          steps);
    for (int lane = 0; lane < kLanes && guide_.heat > 1; ++lane) {
      if (double& weight = block(number)[d_][lane]; std::isfinite(weight)) weight = before[lane];
    }
    if (lands) land(*lander, row, number, noise_.data() + steps * m_);
  }
}

Lander& Island::lander_for(std::int64_t row) {
  const int key = Programs::key_of(guide_.record, guide_.window.segment, row, guide_.is_free).index();
  return landers_.try_emplace(key, guide_.programs.landings.at(key), d_).first->second;
}

// A guide's twist would kill the particles at other solutions.
void Island::land(Lander& lander, std::int64_t row, int number, const FloatRow* noise) {
  const double* const parameters = guide_.landing_parameters(row);
  lander.land(parameters, block(number), noise);
  if (!lander.landing.may_fold || !guide_.is_free) return;
  lander.add_other_solutions(parameters, block(number), [&](int lane, int search) {
    return uniform(stream_, (first_block_ + number) * kLanes + lane,
                   kFirstChoice + row * 2 * guide_.record.readings + search);
  });
}

void Island::weigh(std::int64_t row, int move) {
  const Record& record = guide_.record;
  for (int j = 0; j < record.readings; ++j) {
    if (!record.is_noisy(row, j)) continue;
    parameters_.assign(guide_.move_parameters(move),
                       guide_.move_parameters(move) + guide_.programs.layout.centre);
    parameters_[0] = record.data.times[row];
    parameters_.push_back(record.value(row, j));
    for (int number = 0; number < blocks_; ++number)
      weigh_[j].run({.state = block(number), .parameters = parameters_.data()});
  }
}

// Gives weight 0 to those that have none, and counts those that have just failed.
void Island::bury(int number) {
  for (int lane = 0; lane < kLanes; ++lane) {
    double& share = shares_[number][lane];
    if (std::isfinite(share)) continue;
    if (std::isnan(share) && !dead_[number * kLanes + lane])
      outcome_.failed_share += std::exp(tail_weights_[number][lane]) / (blocks_ * kLanes);
    dead_[number * kLanes + lane] = true;
    block(number)[d_][lane] = share = -HUGE_VAL;
  }
}

double Island::take_census(int node, bool twisted) {
  DoubleRow tops;
  tops.fill(-HUGE_VAL);
  for (int number = 0; number < blocks_; ++number) {
    DoubleRow* const own = block(number);
    DoubleRow logs = own[d_];
    if (twisted) {
      twist_.run({.state = own, .parameters = guide_.twist(node)});
      for (int lane = 0; lane < kLanes; ++lane) logs[lane] += own[d_ + 1][lane];
    }
    shares_[number] = logs;
    if (!std::isfinite(std::reduce(logs.begin(), logs.end()))) bury(number);
    for (int lane = 0; lane < kLanes; ++lane) tops[lane] = std::max(tops[lane], shares_[number][lane]);
  }
  const double largest = std::ranges::max(tops);
  DoubleRow sums{};
  DoubleRow squares{};
  for (DoubleRow& shares : shares_) {
    exponential_.run({.state = &shares, .parameters = &largest});
    for (int lane = 0; lane < kLanes; ++lane) {
      sums[lane] += shares[lane];
      squares[lane] += shares[lane] * shares[lane];
    }
  }
  total_share_ = std::accumulate(sums.begin(), sums.end(), 0.0);
  effective_particles_ = total_share_ * total_share_ / std::accumulate(squares.begin(), squares.end(), 0.0);
  return std::isfinite(largest) ? largest + std::log(total_share_ / (blocks_ * kLanes)) : largest;
}

double Island::pair_covariance() const {
  double products = 0;
  for (auto even = shares_.begin(); even != shares_.end(); even += 2)
    products = std::inner_product(even[0].begin(), even[0].end(), even[1].begin(), products);
  return 2 * products * blocks_ * kLanes / (total_share_ * total_share_) - 1;
}

// Systematic resampling. Each particle marks where its picks begin, which needs no branch.
void Island::pick(std::span<const int> order, int count, double offset) {
  picks_.assign(count + 1, 0);
  const double scale = count / total_share_;
  double passed = 0;
  for (int place = 0; place < std::ssize(order); ++place) {
    picks_[std::min(count, static_cast<int>(passed * scale + offset))] = place;
    passed +=
        shares_[static_cast<unsigned>(order[place]) / kLanes][static_cast<unsigned>(order[place]) % kLanes];
  }
  picks_.pop_back();
  int place = 0;
  for (int& pick : picks_) pick = order[place = std::max(place, pick)];
}

// After a census at the row. Particles that have lost the data seldom find it again, and their landings are
// slow. So they go on from the guide's path, with the weight that they have.
void Island::watch(std::int64_t row, double log_mean) {
  outcome_.strayed += strays_.watch(row, swarm_, shares_);
  const std::vector<double>& before = outcome_.twisted;
  if (before.empty() || !std::isfinite(log_mean) || log_mean > before.back() - kLossOfALostIsland) return;
  std::vector<double> particle(guide_.point(guide_.node_of(row)).begin(),
                               guide_.point(guide_.node_of(row)).end());
  particle.push_back(log_mean);
  take_particles(particle);
  strays_.begin({}, blocks_ * kLanes);
  take_census(guide_.node_of(row), true);
}

// Before the moves from `first` to `last`, which lead towards the row.
void Island::resample_if_uneven(std::int64_t row, int first, int last) {
  const double log_mean = take_census(first, true);
  if (first == guide_.node_of(row - 1)) {
    if (guide_.is_watching() && row > guide_.window.first) watch(row - 1, log_mean);
    outcome_.twisted.push_back(log_mean + guide_.log_constant(first));
  }
  const int count = blocks_ * kLanes;
  // Order and the lattice gain more than resampling costs. But a likelihood that needs none is smooth in the
  // parameters, and a widened guide is sure to need it.
  const bool is_due =
      outcome_.was_resampled || guide_.widening > 1 || effective_particles_ <= kResamplingEss * count;
  if (!std::isfinite(log_mean) || !is_due) return;
  outcome_.was_resampled = has_lattice_ = true;
  outcome_.relative_variance += count / effective_particles_ - 1;
  leverage_.measure(guide_, first, last, false);
  pick(curve_.sort(swarm_, d_ + 2, leverage_.variances), count,
       uniform(stream_, first_block_ * kLanes, first));
  spare_.resize(swarm_.size());
  std::swap(spare_, swarm_);
  for (int number = 0; number < blocks_; ++number) {
    DoubleRow* const own = block(number);
    for (int lane = 0; lane < kLanes; ++lane) {
      const auto picked = static_cast<unsigned>(picks_[number * kLanes + lane]);
      const DoubleRow* const from = &spare_[picked / kLanes * (d_ + 2)];
      for (int row = 0; row < d_; ++row) own[row][lane] = from[row][picked % kLanes];
      own[d_][lane] = log_mean - from[d_ + 1][picked % kLanes];
    }
  }
  dead_.assign(count, false);
  if (method_.keeps_points) genealogy_.resample(picks_);
  if (guide_.is_watching()) strays_.resample(picks_);
}

// To choose an ancestor by the weight of its descendants, and give them that of all, is a fair resampling.
std::vector<int> Island::draw(int count, std::optional<int> lag) {
  const auto offset = [&](int number) {
    return uniform(stream_, first_block_ * kLanes, guide_.moves() + number);
  };
  std::vector<int> order(blocks_ * kLanes);
  std::iota(order.begin(), order.end(), 0);
  if (lag) {
    pick(order, 1, offset(1));
    const int chosen = genealogy_.ancestor(picks_[0], *lag);
    std::erase_if(order, [&](int particle) { return genealogy_.ancestor(particle, *lag) != chosen; });
    total_share_ = 0;
    for (const int particle : order) total_share_ += shares_[particle / kLanes][particle % kLanes];
  }
  pick(order, count, offset(0));
  return picks_;
}

std::vector<double> Island::as_survivors(std::span<const int> drawn) {
  std::vector<double> particles;
  for (const int particle : drawn) {
    for (int i = 0; i < d_; ++i) particles.push_back(at(particle, i));
    particles.push_back(outcome_.log_mean - at(particle, d_ + 1));
  }
  return particles;
}

}  // namespace srbridge::filtering
