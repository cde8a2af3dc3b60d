#pragma once

#include "srbridge/parallel/communicator.hpp"
#include "srbridge/support/reporter.hpp"

namespace srbridge {

// What every long, collective computation is handed. Only the root's reporter should speak.
struct Context {
  Communicator world;
  Reporter& reporter;
};

}  // namespace srbridge
