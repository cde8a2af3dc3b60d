// Moved.
#include "srbridge/routes/search.hpp"
