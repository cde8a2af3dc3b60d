// Moved.
#include "srbridge/job/result_folder.hpp"
