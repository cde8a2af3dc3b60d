// Moved.
#include "srbridge/store/result_file.hpp"
