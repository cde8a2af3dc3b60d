#pragma once

#include "srbridge/parallel/communicator.hpp"
#include "srbridge/support/reporter.hpp"

namespace srbridge {

class Supervisor;

// What every long, collective computation is handed. Only the root's reporter should speak.
struct Context {
  Communicator world;
  Reporter& reporter;
  Supervisor* supervisor = nullptr;  // Without one, nothing is saved and nothing stops the work.
};

}  // namespace srbridge
