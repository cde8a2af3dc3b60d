#pragma once

#include <filesystem>
#include <string_view>

namespace srbridge {

// A file that is built under a temporary name and replaces its destination only when whole.
// A destination that cannot be created is an InputError; a write that fails later is a RunError.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path destination);
  // Removes the temporary file, unless it was committed.
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  const std::filesystem::path& temporary_path() const { return temporary_; }
  void append(std::string_view bytes);
  // Claims disk space for any holes, where the file system can, so that a full disk shows now.
  void claim_space();
  // Syncs and renames.
  void commit();

 private:
  std::filesystem::path destination_;
  std::filesystem::path temporary_;
  int descriptor_ = -1;
  bool committed_ = false;
};

void write_text_atomically(const std::filesystem::path& path, std::string_view text);

}  // namespace srbridge
