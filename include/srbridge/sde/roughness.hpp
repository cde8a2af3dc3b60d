// Moved.
#include "srbridge/sde/second_order_terms.hpp"
