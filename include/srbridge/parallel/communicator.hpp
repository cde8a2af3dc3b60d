#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "srbridge/parallel/exact_sum.hpp"

namespace srbridge {

// A half-open range of indices.
struct Range {
  std::int64_t begin = 0;
  std::int64_t end = 0;
  std::int64_t size() const { return end - begin; }
};

// Part `index` of `parts` nearly equal, consecutive parts; empty ones where there are more parts than items.
Range share_of(Range whole, int index, int parts);

// A group of ranks. Every call but rank(), size() and is_root() is collective, and is made from one thread.
class Communicator {
 public:
  // One rank on its own, which needs no MPI.
  Communicator();
  // All the ranks of the job. MPI must be running.
  static Communicator world();

  int rank() const;
  int size() const;
  bool is_root() const { return rank() == 0; }
  Range share(Range whole) const { return share_of(whole, rank(), size()); }

  // In place, with the result on every rank.
  void sum(std::span<ExactSum> values) const;
  void sum(std::span<std::int64_t> values) const;
  void maximum(std::span<double> values) const;  // NaN on any rank gives NaN.
  // Keeps the largest values of all ranks. Each gives the same number of them, in descending order.
  void largest(std::span<double> descending) const;

  void broadcast(std::string& text, int from = 0) const;
  void broadcast(std::vector<double>& values, int from = 0) const;
  // Every rank's values in rank order, on every rank.
  std::vector<double> concatenate(std::span<const double> values) const;
  // Hands each rank's bytes to `receive` on the root, one rank at a time and in rank order, so the root never
  // holds more than one part. Empty parts are skipped. If `receive` throws, every rank throws.
  void funnel(std::span<const std::byte> part,
              const std::function<void(int rank, std::span<const std::byte> part)>& receive) const;
  void barrier() const;

  // Runs `work` on every rank. If it throws anywhere, every rank throws the error of the lowest such rank:
  // an InputError as such, anything else as a RunError. `work` must make no collective call.
  void together(const std::function<void()>& work) const;
  // The same, with only the root doing the work.
  void on_root(const std::function<void()>& work) const;

  struct Handle;
  const Handle& handle() const { return *handle_; }

 private:
  std::shared_ptr<const Handle> handle_;
};

}  // namespace srbridge
