#pragma once

#include <cstdint>
#include <functional>

#include "srbridge/parallel/context.hpp"

namespace srbridge::smpi {

// One of the program's loops on the default problem, with this many paths in each pass. Collective. It only
// reads what it holds, so all ranks may share one.
using Workload = std::function<void(std::int64_t paths, Context& context)>;

Workload training_workload(std::int64_t iterations);
Workload sampling_workload();  // With the learnt sampler.
Workload guided_workload();

}  // namespace srbridge::smpi
