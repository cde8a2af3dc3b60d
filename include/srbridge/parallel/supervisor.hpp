#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "srbridge/parallel/context.hpp"

namespace srbridge {

// Numbers, bit for bit.
using Words = std::vector<std::int64_t>;

struct WordWriter {
  WordWriter& integer(std::int64_t value);
  WordWriter& number(double value);
  WordWriter& integers(std::span<const std::int64_t> values);
  WordWriter& numbers(std::span<const double> values);

  Words words;
};

// Reads in the order of writing. Throws InputError past the end.
class WordReader {
 public:
  explicit WordReader(std::span<const std::int64_t> words) : rest_(words) {}
  std::int64_t integer();
  double number();
  std::span<const std::int64_t> integers();
  std::vector<double> numbers();

 private:
  std::span<const std::int64_t> take(std::int64_t count);
  std::span<const std::int64_t> rest_;
};

enum class Activity { training, sampling };

// Saves and stops a run. A run is a deterministic sequence of long loops with cheap work between them, so it
// resumes by starting again and giving each loop the state that it had reached. This base class does nothing.
// Every call but wants_attention() is collective.
class Supervisor {
 public:
  struct Loop {
    Activity activity;
    std::string name;
    Words inputs;  // Enough of what the loop starts from to tell whether a saved state is its own.
  };
  // Gives the loop's state. Called on the root only.
  using Snapshot = std::function<Words()>;

  virtual ~Supervisor() = default;

  // The state to continue from, which is empty at first.
  virtual Words begin(const Loop& /*loop*/) { return {}; }
  // Cheap. Ask after each step, and share the answer in a reduction; if any rank says yes, all call attend().
  virtual bool wants_attention() { return false; }
  // Saves, and may throw Stopped.
  virtual void attend(const Snapshot& /*state*/) {}
  // `paths` counts those simulated since begin(), on all ranks.
  virtual void end(const Snapshot& /*state*/, std::int64_t /*paths*/) {}

  // For work outside the loops, which is lost if this throws Stopped.
  virtual void stop_if_asked() {}
};

// The context's own, or one that does nothing.
Supervisor& supervisor_of(const Context& context);

}  // namespace srbridge
