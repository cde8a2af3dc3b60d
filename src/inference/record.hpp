#pragma once

#include "srbridge/geometry/observed_model.hpp"
#include "srbridge/inference/data.hpp"
#include "srbridge/inference/objective.hpp"

namespace srbridge::filtering {

// Rows whose likelihood is independent of all the others: from the start of a series, or from after a row
// that gives the whole point, up to the next such row.
struct Segment {
  std::int64_t first = 0;
  std::int64_t end = 0;
  std::int64_t read_end = 0;  // No later row of it has a reading that counts.
  bool opens_series = false;
  bool is_one_bridge = false;       // Whether at most one of its rows has such readings.
  bool may_start_mirrored = false;  // Whether starts far apart give the same readings.

  // The row at whose time its paths begin.
  std::int64_t origin() const { return opens_series ? first : first - 1; }
};

// The data as the filter sees it. The arguments must outlive it.
class Record {
 public:
  // Throws InputError if a first row does not fit the model's start.
  Record(const ObservedModel& observed_model, const Data& rows);

  // The readings of a row that count.
  const std::vector<int>& exact(std::int64_t row) const { return patterns[pattern_of[row]]; }
  bool is_noisy(std::int64_t row, int reading) const;
  bool has_readings(std::int64_t row) const;
  // An angle is moved by whole periods, to go on from the row before.
  double value(std::int64_t row, int reading) const { return values_[row * readings + reading]; }
  double period(int reading) const;
  // A rough point for a row. The cautious one trusts no noisy reading.
  std::span<const double> guess(std::int64_t row, bool cautious = false) const;
  // The model's variables: the point, the time, the parameters and the covariates.
  void put_variables(std::span<const double> point, std::int64_t row, const Parameters& parameters,
                     double* at) const;
  // The formulas with the parameters folded in, in a point and a clock that starts at `time`.
  Exprs at_parameters(const Exprs& formulas, const Parameters& parameters, double time) const;
  Frame timed_frame(const Parameters& parameters, double time) const;
  std::string place(std::int64_t row) const;

  const ObservedModel& model;
  const Data& data;
  int dimension;
  int readings;
  int variables;
  Parameters first_parameters;
  Exprs radicands;  // The factors of what stands under the roots of the fields.
  std::vector<Segment> segments;
  std::vector<std::vector<int>> patterns;  // The sets of exact readings that occur.
  std::vector<int> pattern_of;
  std::vector<int> coordinate_of;  // For each reading: the coordinate that it is, or -1.

  std::vector<bool>
      is_plain;  // For each reading: whether it is linear, with an sd that is the same everywhere.

 private:
  void read_series(std::int64_t first, std::int64_t end);
  std::vector<int> exact_readings(std::int64_t row) const;
  bool open_series(std::int64_t row, std::vector<int>& exact);
  void keep_guesses_from_crossing_roots();
  void take_readings(std::int64_t row, bool is_first);

  std::vector<double> values_;
  std::vector<double> guesses_;
  std::vector<double> cautious_guesses_;
};

}  // namespace srbridge::filtering
