// Moved.
#include "srbridge/job/run.hpp"
