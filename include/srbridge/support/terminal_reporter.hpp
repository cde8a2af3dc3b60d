#pragma once

#include <functional>
#include <ostream>
#include <string>

#include "srbridge/support/reporter.hpp"

namespace srbridge {

// Such as "4.2 s", "3 min 05 s", "2 h 10 min" or "3 d 04 h".
std::string format_duration(double seconds);

// Shows progress as a bar on a terminal and as occasional lines in a log. For one thread of one rank.
class TerminalReporter : public Reporter {
 public:
  struct Options {
    bool interactive = false;
    int columns = 80;
    std::function<double()> clock;  // Seconds; a steady clock if empty.
  };

  // Writes to standard error, with a bar if that is a terminal.
  TerminalReporter();
  TerminalReporter(std::ostream& out, Options options);
  ~TerminalReporter() override;
  TerminalReporter(const TerminalReporter&) = delete;
  TerminalReporter& operator=(const TerminalReporter&) = delete;

  void note(std::string_view message) override;
  void warn(std::string_view message) override;
  void begin(std::string_view task) override;
  void progress(double fraction_done) override;
  void finish(std::string_view outcome) override;

 private:
  void erase_bar();
  void print_line(const std::string& line);

  std::ostream& out_;
  Options options_;
  std::string task_;  // Empty between tasks.
  double started_ = 0;
  double next_update_ = 0;
  bool bar_visible_ = false;
};

}  // namespace srbridge
