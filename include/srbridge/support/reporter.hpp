#pragma once

#include <string_view>

namespace srbridge {

// Where a long computation tells the user how it is going. This base class is silent.
class Reporter {
 public:
  virtual ~Reporter() = default;
  virtual void note(std::string_view /*message*/) {}
  virtual void warn(std::string_view /*message*/) {}

  // A task ends when the next begins or at `finish`. `progress` may be called very often.
  virtual void begin(std::string_view /*task*/) {}
  virtual void progress(double /*fraction_done*/) {}
  virtual void finish(std::string_view /*outcome*/) {}
};

}  // namespace srbridge
