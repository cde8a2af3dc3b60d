#pragma once

#include <mpi.h>

#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

// For libraries that take an MPI communicator, such as HDF5.
struct Communicator::Handle {
  MPI_Comm comm = MPI_COMM_NULL;  // Null for a rank that runs without MPI.
  int rank = 0;
  int size = 1;
};

}  // namespace srbridge
