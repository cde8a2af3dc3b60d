// Moved.
#include "srbridge/job/summary_table.hpp"
#include "srbridge/store/summary_json.hpp"
