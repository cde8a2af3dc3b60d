// Moved.
#include "srbridge/catalogue/frame_geometry.hpp"
