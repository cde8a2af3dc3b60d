// Moved.
#include "srbridge/store/model_file.hpp"
