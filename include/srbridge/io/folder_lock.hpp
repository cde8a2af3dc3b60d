#pragma once

#include <filesystem>
#include <memory>

namespace srbridge {

// Keeps other jobs out of a folder, also where the file system has no locks. The claim is a file that names
// its holder, who touches it every few seconds. The claim of a holder that has died is taken over.
class FolderLock {
 public:
  static constexpr const char* kFileName = ".srbridge-lock";

  // Throws InputError if the folder is in use or cannot be written. To tell whether a holder on another
  // machine still lives takes some seconds if it does, and up to a minute if not.
  explicit FolderLock(const std::filesystem::path& folder);
  ~FolderLock();
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;

  // False if this job was suspended for so long that another took over. Ask before changing the folder.
  bool held() const;

 private:
  class Claim;
  std::unique_ptr<Claim> claim_;
};

// Whether the file system fails fcntl locks on this file. ROMIO takes them on NFS, and aborts if it cannot.
bool lacks_byte_locks(const std::filesystem::path& file);

}  // namespace srbridge
