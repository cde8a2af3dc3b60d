// Moved.
#include "srbridge/catalogue/catalogue.hpp"
