#pragma once

#include <cstdint>
#include <functional>

#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

inline constexpr int kMaxThreads = 8192;

// The OpenMP threads of this rank.
int thread_count();
void set_thread_count(int threads);

// Calls work(thread, index) once for each index, on any of the threads. The first exception is rethrown here.
// The caller is thread 0, and never waits for a thread that has taken no index.
void parallel_for(Range indices, const std::function<void(int thread, std::int64_t index)>& work);

}  // namespace srbridge
