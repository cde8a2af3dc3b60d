// Moved.
#include "srbridge/heisenberg/heisenberg.hpp"
