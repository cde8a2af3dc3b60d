#include "srbridge/support/terminal_reporter.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <sstream>

namespace srbridge {
namespace {

using testing::EndsWith;

struct Screen {
  explicit Screen(bool interactive, int columns = 80)
      : reporter(out, {.interactive = interactive, .columns = columns, .clock = [this] { return now; }}) {}
  double now = 100;
  std::ostringstream out;
  TerminalReporter reporter;
};

TEST(TerminalReporter, RoundsDurationsIntoTheNextUnit) {
  EXPECT_EQ(format_duration(4.24), "4.2 s");
  EXPECT_EQ(format_duration(59.6), "1 min 00 s");
  EXPECT_EQ(format_duration(7800), "2 h 10 min");
  EXPECT_EQ(format_duration(3 * 86400 + 4 * 3600), "3 d 04 h");
}

TEST(TerminalReporter, WritesPlainLinesToALog) {
  Screen log(false);
  log.reporter.begin("training");
  log.now += 1;
  log.reporter.progress(0.01);
  log.now += 9;
  log.reporter.progress(0.25);
  log.reporter.warn("few paths");
  log.reporter.finish("loss 0.5");
  log.now += 100;
  log.reporter.progress(1);
  EXPECT_EQ(log.out.str(),
            "training: started\ntraining: 25%, 30 s left\nwarning: few paths\ntraining: loss 0.5 (10 s)\n");
}

TEST(TerminalReporter, KeepsTheLogOfADayShort) {
  Screen log(false);
  log.reporter.begin("sampling");
  for (int second = 0; second < 86400; ++second) {
    log.now += 1;
    log.reporter.progress(second / 86400.0);
  }
  EXPECT_THAT(std::ranges::count(log.out.str(), '\n'), testing::AllOf(testing::Gt(100), testing::Lt(200)));
}

TEST(TerminalReporter, ErasesTheBarBeforeAMessage) {
  Screen terminal(true);
  terminal.reporter.begin("training");
  terminal.now += 20;
  terminal.reporter.progress(0.5);
  EXPECT_THAT(terminal.out.str(), EndsWith("\r\x1b[Ktraining [############------------] 50%, 20 s left"));
  terminal.reporter.begin("sampling");
  EXPECT_THAT(terminal.out.str(), testing::HasSubstr("left\r\x1b[Ktraining: done (20 s)\n"));
}

TEST(TerminalReporter, FitsANarrowTerminal) {
  Screen terminal(true, 21);
  terminal.reporter.begin("training the score");
  terminal.now += 20;
  terminal.reporter.progress(0.5);
  EXPECT_THAT(terminal.out.str(), EndsWith("\r\x1b[Ktrain 50%, 20 s left"));
}

}  // namespace
}  // namespace srbridge
