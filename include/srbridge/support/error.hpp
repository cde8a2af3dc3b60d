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

}  // namespace srbridge
