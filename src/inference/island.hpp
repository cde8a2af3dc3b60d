#pragma once

#include "inference/curve_order.hpp"
#include "inference/genealogy.hpp"
#include "inference/lander.hpp"
#include "inference/leverage.hpp"
#include "inference/outcome.hpp"
#include "inference/strays.hpp"
#include "srbridge/random/lattice.hpp"
#include "srbridge/random/stream.hpp"

namespace srbridge::filtering {

// Particles that cross a window under its guide, and are resampled among themselves when their weights,
// times the twist, have grown uneven. The mean of their weights is an unbiased estimate of the chain's
// likelihood. They are resampled in the order of a curve through them, and then take the noise that moves
// them most from a lattice (sequential quasi-Monte Carlo: Gerber and Chopin). For one thread.
class Island {
 public:
  struct Method {
    bool keeps_points = false;
    // Each odd block has the opposite noise of the one before. Where a bridge is nearly Gaussian, most of a
    // log weight is odd in the noise, and so cancels.
    bool pairs_blocks = false;
    bool has_bridge_lattice = false;
    bool has_wide_tails = false;  // Of the noise that a lattice gives.
  };

  explicit Island(const Guide& guide);

  // Its blocks take the stream's from `first_block` on. The points that it keeps end the parts of each
  // interval.
  Outcome run(const Stream& stream, std::int64_t first_block, int blocks, const Outcome& before,
              const Method& method);

  // These follow a run that kept points.
  const Genealogy& genealogy() const { return genealogy_; }
  // Particles drawn by their weights. With a lag they descend from one, that many kept points ago.
  std::vector<int> draw(int count, std::optional<int> lag);
  // As Outcome has them, if they are to stand for all.
  std::vector<double> as_survivors(std::span<const int> drawn);

 private:
  DoubleRow* block(int number) { return &swarm_[number * (d_ + 2)]; }
  double& at(int particle, int row) { return block(particle / kLanes)[row][particle % kLanes]; }
  void take_particles(std::span<const double> particles);
  void cross_row(std::int64_t row);
  void resample_if_uneven(std::int64_t row, int first, int last);
  void watch(std::int64_t row, double log_mean);
  void draw_noise(int number, std::int64_t row, int first, int last, int errors);
  void advance(std::int64_t row, int first, int last, bool lands);
  Lander& lander_for(std::int64_t row);
  void land(Lander& lander, std::int64_t row, int number, const FloatRow* noise);
  void weigh(std::int64_t row, int move);
  // Returns the log of the mean of weight times twist, and sets the shares.
  double take_census(int node, bool twisted);
  double pair_covariance() const;
  void bury(int number);
  void pick(std::span<const int> order, int count, double offset);

  const Guide& guide_;
  int d_;
  int m_;
  std::vector<Machine> move_;
  std::vector<Machine> weigh_;
  Machine twist_;
  Machine exponential_;
  std::map<int, Lander> landers_;

  Leverage leverage_;
  CurveOrder curve_;
  LatticeShift shift_{};
  bool has_lattice_ = false;  // For the present run of moves.

  Stream stream_;
  std::int64_t first_block_ = 0;
  int blocks_ = 0;
  Outcome outcome_;
  std::vector<DoubleRow> swarm_;  // [block][the point, the log weight, log psi]
  std::vector<DoubleRow> spare_;
  std::vector<FloatRow> noise_;
  std::vector<double> parameters_;
  std::vector<DoubleRow> shares_;  // In proportion.
  double total_share_ = 0;
  double effective_particles_ = 0;
  std::vector<bool> dead_;
  std::vector<FloatRow> tail_weights_;  // The logs of those that wide tails last gave.
  std::vector<int> picks_;
  Method method_;
  Genealogy genealogy_;
  Strays strays_;
};

}  // namespace srbridge::filtering
