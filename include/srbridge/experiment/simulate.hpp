// Moved.
#include "srbridge/job/simulate.hpp"
