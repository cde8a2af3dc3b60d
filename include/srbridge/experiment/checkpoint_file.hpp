// Moved.
#include "srbridge/store/checkpoint_file.hpp"
