// Moved.
#include "srbridge/job/merge.hpp"
