#pragma once

namespace srbridge::cli {

// The whole program, MPI included. Returns the exit status: 0 done, 2 bad input, 1 anything else.
int run_program(int argc, char** argv);

}  // namespace srbridge::cli
