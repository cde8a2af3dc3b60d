#pragma once

#include <gmock/gmock.h>

#include <string>

#include "srbridge/support/error.hpp"

namespace srbridge::test {

// The message of the Error that `work` throws, or "no error".
template <typename Error = InputError, typename Work>
std::string message_of(const Work& work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

}  // namespace srbridge::test

#define EXPECT_ERROR(Error, statement, words) \
  EXPECT_THAT(::srbridge::test::message_of<Error>([&] { statement; }), ::testing::HasSubstr(words))
#define EXPECT_REFUSED(statement, words) EXPECT_ERROR(::srbridge::InputError, statement, words)
