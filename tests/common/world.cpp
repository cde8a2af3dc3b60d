#include "common/world.hpp"

#include <gtest/gtest.h>

namespace {
const srbridge::Session* running = nullptr;
}

const srbridge::Session& srbridge::test::session() { return *running; }

int main(int argc, char** argv) {
  const srbridge::Session session(argc, argv);
  running = &session;
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
