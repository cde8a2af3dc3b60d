#include "srbridge/cli/program.hpp"

int main(int argc, char** argv) { return srbridge::cli::run_program(argc, argv); }
