// Moved.
#include "srbridge/settings/settings.hpp"
