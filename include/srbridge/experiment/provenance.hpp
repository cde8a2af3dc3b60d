// Moved.
#include "srbridge/store/provenance.hpp"
