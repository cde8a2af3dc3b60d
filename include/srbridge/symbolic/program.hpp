// Moved.
#include "srbridge/compiler/program.hpp"
