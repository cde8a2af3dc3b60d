#pragma once

#include "inference/linear_step.hpp"
#include "inference/programs.hpp"
#include "inference/step_rule.hpp"
#include "inference/window.hpp"

// The chain and the readings of a window, linearised about the likeliest path. Its likelihood of all later
// readings, given a point, is the twist; and its law of a move's normals, given those readings, is what
// particles draw from. For a linear model both are exact.

namespace srbridge::filtering {

// How far particles lean towards the readings before the step that meets them. Those that do not lean have
// bounded weights and miss no family of paths, but few of them count unless the data is typical.
enum class Lean { full, tempered, loose, none };

// One linearised reading: row . (x - centre) + sd noise = miss.
struct LinearReading {
  int reading = 0;  // Negative for a combination of exact ones.
  std::span<const double> row;
  double sd = 0;
  double miss = 0;
};

inline constexpr double kGuidePrecision = 0.02;  // See Guide::Search. Particles correct what is left.

// For one thread. The arguments must outlive it.
class Guide {
 public:
  struct Search {
    double precision = 0;  // It stops once no normal moves by so much.
    // Whether a reading whose sd depends on the point pulls the path by that too. Particles do better
    // without.
    bool follows_sds = false;
    // For each coordinate, or none: the inverse of how far one iteration may move a row's point. A path over
    // a barrier needs that, since the linearised model is unstable there.
    std::span<const double> leash = {};
    double slackening = 1;  // Of the leash at the end, since it lowers the linearised likelihood.
  };

  Guide(const Record& data, const Moves& moves, const Programs& compiled);

  // The method is Gauss and Newton's, with every node an unknown, so that many rows are no harder than few.
  // False if the formulas fail.
  bool settle(const Window& rows, const StepRule& rule, const Parameters& values, const Search& search);
  // Sets what the particles need. Those without a lean may be watched under the twists of another.
  void aim(Lean lean, Lean watched);
  // Instead: particles have no lean, and this factor on the variance of their noise, for which no weight
  // makes up.
  void aim_with_heat(double factor);

  // Of the linearised model, without the constant of the window's last twist.
  double log_likelihood() const { return log_constants_[0] - 0.5 * squared_target(twist(0)); }

  int moves() const { return first_moves_.back(); }
  // Where the row is reached, and so the first move towards the next.
  int node_of(std::int64_t row) const { return first_moves_[row - window.first + 1]; }
  std::span<const double> point(int node) const { return std::span(points_).subspan(node * d_, d_); }
  // F, and then its derivative in each coordinate and in each normal.
  const double* linear_move(int move) const { return &linear_[move * d_ * (1 + d_ + m_)]; }
  const double* normals(int move) const { return &normals_[move * m_]; }
  // Of a normal, as the twists have it. The areas of the step before a reading stand in for those of its
  // whole interval, which a linearisation lacks. A twist that narrowed towards the reading would give rare,
  // huge weights.
  double variance(int move, int normal, double area_allowance) const;
  // Of a row: the noisy ones, and then the independent exact ones, or with `raw` all those.
  std::span<const LinearReading> readings(std::int64_t row, bool raw = false);

  // As the programs take them.
  const double* move_parameters(int move) const { return &move_parameters_[move * programs.layout.size]; }
  const double* twist(int node) const {
    return &twists_[node * twist_size(d_)];
  }  // Without the node's own readings.
  static int twist_size(int d) { return d * (d + 2); }
  bool is_watching() const { return !watched_twists_.empty(); }
  // With the row's own noisy readings.
  const double* watched_twist(std::int64_t row) const {
    return &watched_twists_[(row - window.first) * twist_size(d_)];
  }
  // How far its log is below that on the guide's path.
  double watched_depth(std::int64_t row, std::span<const double> at) const;
  double watched_log_twist_on_path(std::int64_t row) const {
    return -0.5 * squared_target(watched_twist(row));
  }
  double log_constant(int node) const { return log_constants_[node]; }
  const double* landing_parameters(std::int64_t row) const {
    return &landings_[landing_places_[row - window.first]];
  }

  // With less, the guide of a transition that is mostly area holds to one of its ring of routes.
  static constexpr double kAreaAllowance = 3;

  const Record& record;
  const Moves& chain;
  const Programs& programs;
  Window window{{}, 0, 0};
  Parameters parameters;
  double widening =
      1;  // The factor by which the twists overstate the variances of the noise and the readings.
  bool is_free = false;  // Whether the particles have no lean.
  double heat = 1;
  std::vector<StepRule::Node> ends;  // Of each move.

 private:
  double squared_target(const double* twist) const;
  std::span<const double> guess(std::int64_t row, bool cautious) const;
  void lay_out(const StepRule& rule, bool cautious);
  bool linearise();
  void take_last_twist();
  void sweep_back(bool for_particles);
  void add_readings(std::int64_t row);
  void add_pull_of_sd(const LinearReading& reading);
  void stop_leaning();
  void add_landing(std::int64_t row);
  double absorb(int move, double factor, double area_allowance);
  bool is_finite();
  bool descend(double precision);
  double find_change();
  void take_change(double share);

  int d_;
  int m_;
  bool follows_sds_ = false;
  std::vector<double> leash_;
  std::vector<Machine> linearise_;
  std::optional<LinearStep> linear_step_;
  Function cautious_sum_;
  Function readings_;
  std::vector<DoubleRow> rows_;
  std::vector<int> first_moves_;          // For each row, and then their number.
  std::vector<double> moves_to_reading_;  // For a move that meets readings, since the last ones. Else 1.
  std::vector<double> points_;
  std::vector<double> normals_;
  std::vector<double> linear_;
  std::vector<double> point_changes_;
  std::vector<double> normal_changes_;
  std::vector<double> move_parameters_;
  std::vector<double> twists_;
  std::vector<double> watched_twists_;
  std::vector<double> log_constants_;
  std::vector<double> landings_;
  std::vector<std::size_t> landing_places_;
  std::vector<std::vector<Point>> combinations_;  // For each row, on a surface.

  std::vector<double> known_;  // Rows of W and y, for the node that a sweep has reached.
  double log_constant_ = 0;
  std::vector<double> table_;
  std::vector<double> variables_;
  std::vector<double> read_;
  std::vector<double> combined_;
  std::vector<LinearReading> linear_readings_;
};

}  // namespace srbridge::filtering
