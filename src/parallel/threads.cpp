#include "srbridge/parallel/threads.hpp"

#include <fmt/format.h>
#include <omp.h>

#include <atomic>
#include <exception>
#include <optional>

#include "srbridge/parallel/phases.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {

int thread_count() { return omp_get_max_threads(); }

void set_thread_count(int threads) {
  if (threads < 1 || threads > kMaxThreads) {
    throw InputError(fmt::format("the number of threads must be from 1 to {}, not {}", kMaxThreads, threads));
  }
  omp_set_num_threads(threads);
}

void parallel_for(Range indices, const std::function<void(int thread, std::int64_t index)>& work) {
  std::optional<InPhase> phase;
  if (omp_in_parallel() == 0) phase.emplace(Phase::compute);
  if (indices.size() <= 1 || thread_count() == 1) {
    for (std::int64_t index = indices.begin; index < indices.end; ++index) work(0, index);
    if (phase && thread_count() > 1) phase->waited(phase->elapsed() * (1 - 1.0 / thread_count()));
    return;
  }
  // Indices are handed out in order, so every index below a failed one has started, and the error kept is
  // the one that a single thread would meet.
  alignas(64) std::atomic<std::int64_t> next = indices.begin;
  std::int64_t failed_index = indices.end;
  std::exception_ptr failure;
  const std::int64_t end = indices.end;
  const double forked = omp_get_wtime();
  double busy = 0;
#pragma omp parallel default(none) shared(next, failed_index, failure, work) firstprivate(end) reduction(+ : busy)
  {
    const double began = omp_get_wtime();
    const int thread = omp_get_thread_num();
    for (std::int64_t index = 0; (index = next.fetch_add(1, std::memory_order_relaxed)) < end;) {
      try {
        work(thread, index);
      } catch (...) {
        next.store(end, std::memory_order_relaxed);
#pragma omp critical(srbridge_failure)
        if (index < failed_index) {
          failed_index = index;
          failure = std::current_exception();
        }
      }
    }
    busy += omp_get_wtime() - began;
  }
  if (const double available = (omp_get_wtime() - forked) * thread_count(); phase && available > busy) {
    phase->waited(phase->elapsed() * (1 - busy / available));
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace srbridge
