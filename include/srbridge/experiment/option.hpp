// Moved.
#include "srbridge/settings/option.hpp"
