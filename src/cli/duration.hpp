#pragma once

#include "srbridge/settings/option.hpp"

namespace srbridge::cli {

// In seconds. Takes Slurm's forms too, except that a bare number is seconds and not minutes.
Syntax<double> duration_syntax();

}  // namespace srbridge::cli
