#include "srbridge/support/terminal_reporter.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <utility>

namespace srbridge {
namespace {

constexpr double kBarInterval = 0.1;
// A log gets lines ever more rarely, so that a run of days stays readable.
constexpr double kShortestLogInterval = 5;
constexpr double kLongestLogInterval = 600;
constexpr double kLogIntervalGrowth = 0.25;
constexpr int kBarWidth = 24;
constexpr std::string_view kEraseLine = "\r\x1b[K";

double steady_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

TerminalReporter::Options standard_error_options() {
  TerminalReporter::Options options;
  const char* terminal = std::getenv("TERM");
  options.interactive =
      isatty(STDERR_FILENO) == 1 && (terminal == nullptr || std::string(terminal) != "dumb");
  winsize window{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0) options.columns = window.ws_col;
  return options;
}

// One column short of the width, since a line that wraps cannot be erased. The task's name gives way first.
std::string bar_line(const std::string& task, double fraction, const std::string& status, int columns) {
  const int filled = static_cast<int>(fraction * kBarWidth);
  const std::string bar = " [" + std::string(filled, '#') + std::string(kBarWidth - filled, '-') + "]";
  const std::size_t width = std::max(columns - 1, 1);
  const std::string tail = (task.size() + bar.size() + status.size() < width ? bar : "") + " " + status;
  return (task.substr(0, width - std::min(width, tail.size())) + tail).substr(0, width);
}

}  // namespace

std::string format_duration(double seconds) {
  if (seconds < 9.95) return fmt::format("{:.1f} s", seconds);
  const long long whole = std::llround(std::min(seconds, 1e15));
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  if (whole < 86400) return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
  return fmt::format("{} d {:02} h", whole / 86400, whole / 3600 % 24);
}

TerminalReporter::TerminalReporter() : TerminalReporter(std::cerr, standard_error_options()) {}

TerminalReporter::TerminalReporter(std::ostream& out, Options options)
    : out_(out), options_(std::move(options)) {
  if (!options_.clock) options_.clock = steady_seconds;
}

TerminalReporter::~TerminalReporter() { erase_bar(); }

void TerminalReporter::note(std::string_view message) { print_line(std::string(message)); }

void TerminalReporter::warn(std::string_view message) { print_line("warning: " + std::string(message)); }

void TerminalReporter::begin(std::string_view task) {
  finish("");
  task_ = task;
  started_ = options_.clock();
  next_update_ = started_ + (options_.interactive ? 0 : kShortestLogInterval);
  if (options_.interactive) {
    progress(0);
  } else {
    print_line(task_ + ": started");
  }
}

void TerminalReporter::progress(double fraction_done) {
  const double now = options_.clock();
  if (task_.empty() || now < next_update_) return;
  const double elapsed = now - started_;
  const double fraction = fraction_done > 0 ? std::min(fraction_done, 1.0) : 0;
  std::string status = fmt::format("{}%", static_cast<int>(100 * fraction));
  if (fraction > 0) status += ", " + format_duration(elapsed * (1 - fraction) / fraction) + " left";

  if (options_.interactive) {
    out_ << std::string(kEraseLine) + bar_line(task_, fraction, status, options_.columns) << std::flush;
    bar_visible_ = true;
    next_update_ = now + kBarInterval;
  } else {
    print_line(task_ + ": " + status);
    next_update_ = now + std::clamp(kLogIntervalGrowth * elapsed, kShortestLogInterval, kLongestLogInterval);
  }
}

void TerminalReporter::finish(std::string_view outcome) {
  if (task_.empty()) return;
  print_line(fmt::format("{}: {} ({})", task_, outcome.empty() ? "done" : outcome,
                         format_duration(options_.clock() - started_)));
  task_.clear();
}

void TerminalReporter::erase_bar() {
  if (std::exchange(bar_visible_, false)) out_ << kEraseLine << std::flush;
}

void TerminalReporter::print_line(const std::string& line) {
  erase_bar();
  out_ << line + '\n' << std::flush;
}

}  // namespace srbridge
