#pragma once

#include <stdexcept>

namespace srbridge {

// Something the user gave is wrong. The message names the cause; the program exits with 2.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The computation failed in the same way on every rank. The message says what to try; exit status 1.
class RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Whether it is one of those two. Every rank has then thrown it, so they may go on together.
inline bool is_refusal(const std::exception& error) {
  return dynamic_cast<const InputError*>(&error) != nullptr ||
         dynamic_cast<const RunError*>(&error) != nullptr;
}

}  // namespace srbridge
