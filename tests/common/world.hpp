#pragma once

#include "srbridge/parallel/session.hpp"

namespace srbridge::test {

// The MPI session of a test program that has a file named *ranks_test.cpp.
const Session& session();
inline const Communicator& world() { return session().world(); }

}  // namespace srbridge::test
