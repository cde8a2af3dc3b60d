// Prints the log density of each horizon in a bridges.h5.

#include <cstdio>
#include <srbridge/experiment/result_file.hpp>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  for (const srbridge::HorizonResult& horizon : srbridge::load_result(argv[1]).horizons) {
    std::printf("%.17g\n", horizon.weights.log_mean.value);
  }
}
