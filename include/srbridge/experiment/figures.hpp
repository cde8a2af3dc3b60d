// Moved.
#include "srbridge/job/figures.hpp"
