#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "srbridge/parallel/supervisor.hpp"

namespace srbridge::filtering {

using Numbers = std::vector<double>;

void save_lists(const std::vector<Numbers>& lists, WordWriter& out);
std::vector<Numbers> load_lists(WordReader& in);

// Shares tasks among ranks and threads, in rounds, as one loop of the supervisor. A fit is a fixed sequence
// of such lists of tasks, so it resumes by giving each the answer that it had before. All calls are
// collective.
class Workshare {
 public:
  struct Tasks {
    std::int64_t count = 0;
    double work = 0;                                            // In steps of a particle, for all of them.
    std::function<Numbers(int thread, std::int64_t task)> run;  // Never empty.
    std::optional<std::array<double, 2>> progress = {};         // To show, before and after them.
  };
  // Lists of tasks, each of which takes what those before it have left. The answer is the first thing that is
  // carried at the end.
  struct Relay {
    std::int64_t legs = 1;
    std::function<Tasks(std::int64_t leg, const std::vector<Numbers>& carried)> tasks;
    std::function<void(std::int64_t leg, const std::vector<Numbers>& results, std::vector<Numbers>& carried)>
        fold;
  };

  Workshare(Context& context, Words identity);

  // The answer is saved.
  Numbers answer(const Relay& relay);
  // The same for one list, whose results are taken into the answer in their order.
  Numbers answer(const Tasks& tasks, const std::function<void(const Numbers& result, Numbers& answer)>& take);
  // Nothing is saved.
  std::vector<Numbers> results(const Tasks& tasks);
  // For long work whose state is too large to keep once it is done. Until its end, checkpoints hold that
  // state, and how far `large_results` has come. Returns the state to go on from, which is empty at first.
  Words begin_large(std::function<Words()> state);
  std::vector<Numbers> large_results(const Tasks& tasks);
  void end_large();
  void finish();

 private:
  void work_through(const Tasks& tasks, std::vector<Numbers>& done);
  Words snapshot() const;

  Context& context_;
  Supervisor& supervisor_;
  std::vector<Numbers> answers_;
  std::size_t asked_ = 0;
  // How far the first relay without an answer has come.
  std::int64_t leg_ = 0;
  std::vector<Numbers> carried_;
  std::vector<Numbers> unfolded_;
  Words saved_large_;
  std::function<Words()> large_state_;
};

}  // namespace srbridge::filtering
