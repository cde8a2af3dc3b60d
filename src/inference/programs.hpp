#pragma once

#include <map>

#include "inference/moves.hpp"
#include "srbridge/compiler/program.hpp"

namespace srbridge::filtering {

// Where the parameters of a move are. `given` are its arguments between the point and the normals. The
// normals are drawn as mean + gain (x - centre) + spread z, with an upper triangular spread.
struct MoveLayout {
  MoveLayout(int dimension, const Moves& moves)
      : centre(moves.first_normal - dimension),
        mean(centre + dimension),
        gain(mean + moves.normals),
        spread(gain + moves.normals * dimension),
        log_determinant(spread + moves.normals * (moves.normals + 1) / 2),
        size(log_determinant + 1) {}
  // Where the row's entry in column 0 would be.
  int spread_row(int normal) const { return spread + normal * (gain - mean) - normal * (normal + 1) / 2; }
  int centre;
  int mean;
  int gain;
  int spread;
  int log_determinant;
  int size;
};

// A move that meets readings. Its parameters are those of the move, the twist at its end, each reading's
// inverse sd (0 unless it is noisy) and value, and on a surface the independent combinations of the exact
// ones. The state of both programs begins with the point and the log weight.
struct Landing {
  Program aim;     // Draws the normals that the readings leave free.
  Program refine;  // One step of Newton's method in the others.
  int rows;
  // After `refine`: the end, what it adds to the log weight, and the squared length of that step.
  int end_row;
  int independent;  // Exact or sharp readings. As many rows before the end hold the normals that are solved
                    // for.
  int further_normals;  // That `aim` takes after those of the move; at most one for each reading.
  bool may_fold;        // Whether the readings can have several solutions within a step.
  int gain_row() const { return rows - 2; }
  int length_row() const { return rows - 1; }
};

// The moves and readings of a record, compiled.
struct Programs {
  Programs(const Record& record, const Moves& moves);

  struct LandingKey {
    int pattern = 0;
    bool is_start = false;
    bool has_twist = false;  // Whether later rows say anything of its end.
    bool has_noise = false;
    bool is_free = false;  // Whether particles without a lean meet a reading that is not plain.
    int index() const {
      return 16 * pattern + (is_free ? 8 : 0) + (is_start ? 4 : 0) + (has_twist ? 2 : 0) +
             (has_noise ? 1 : 0);
    }
  };
  static LandingKey key_of(const Record& record, const Segment& segment, std::int64_t row, bool is_free);

  MoveLayout layout;
  // These two have the start first, and then the step.
  std::vector<Program> linearise;  // The state is the arguments, then F, and its derivatives in x and in u.
  std::vector<Program> move;       // The state is the point and the log weight.
  std::vector<Program> weigh;  // The same, by each noisy reading. The parameters are `given`, and the value.
  // The log weight's row is followed by log psi. A twist is a centre, and the rows of W and y in
  // log psi = -|W (x - centre) - y|^2 / 2.
  Program twist;
  Program exponential;  // Of one row, less the parameter.
  std::map<int, Landing> landings;
  // From a point and its change, the next point. That goes only part of the way to the zero of a root.
  Function cautious_sum;
  // From the model's variables: each reading's value, sd and gradient; and then the gradient of each sd.
  Function readings;
};

}  // namespace srbridge::filtering
