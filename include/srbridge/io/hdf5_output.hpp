#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "srbridge/io/hdf5.hpp"
#include "srbridge/parallel/communicator.hpp"

namespace srbridge::hdf5 {

struct OutputOptions {
  // Send all rows through the root, as happens anyway with a serial HDF5 or without fcntl locks.
  bool through_root = false;
  // The most that a rank writes or sends at once (but always a whole row); at most 1 GiB.
  std::int64_t chunk_bytes = std::int64_t{16} << 20;
};

// A file being written. It has a temporary name until commit(), and vanishes if that is never reached.
// Every call is collective, and an error on any rank is thrown on all; after one, the file can only be
// dropped.
//
//   OutputFile file(world, path, {"bridges", 1});
//   file.write_on_root([&](const Group& root) { root.reserve<float>({"paths", {{"path", n}, {"time", m}},
//   "..."}); }); file.write_rows("paths", world.share({0, n}).begin, my_rows); file.commit();
class OutputFile {
 public:
  OutputFile(const Communicator& ranks, const std::filesystem::path& path, const FileKind& kind,
             const OutputOptions& options = {});
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  // Any number of times, before or after write_rows. No Group may outlive the call.
  void write_on_root(const std::function<void(const Group& root)>& write);

  // Each rank gives whole rows of a reserved dataset, consecutive from its own `first_row`; or none.
  // With parallel HDF5 each call syncs the file and reads the rows back, so make few, large calls.
  void write_rows(const std::string& dataset, std::int64_t first_row, std::span<const double> values);
  void write_rows(const std::string& dataset, std::int64_t first_row, std::span<const float> values);
  void write_rows(const std::string& dataset, std::int64_t first_row, std::span<const std::int64_t> values);

  // Refuses a file in which a reserved row was never written.
  void commit();

 private:
  class Writer;
  std::unique_ptr<Writer> writer_;
};

// Writes and commits a file from this rank alone.
void write_file(const std::filesystem::path& path, const FileKind& kind,
                const std::function<void(const Group& root)>& write);

}  // namespace srbridge::hdf5
