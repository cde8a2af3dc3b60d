#include "srbridge/io/atomic_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <random>
#include <utility>

#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

std::string failure(const std::filesystem::path& path, int error) {
  return fmt::format("cannot write {}: {}", path.string(), std::strerror(error));
}

bool unsupported(int error) { return error == EINVAL || error == EOPNOTSUPP || error == ENOSYS; }

// Makes a rename last through a power cut. Not every file system can, and the file is whole either way.
void sync_folder_of(const std::filesystem::path& path) {
  const int folder = ::open(path.has_parent_path() ? path.parent_path().c_str() : ".", O_RDONLY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

}  // namespace

AtomicFile::AtomicFile(std::filesystem::path destination) : destination_(std::move(destination)) {
  std::error_code ignored;
  if (std::filesystem::is_directory(destination_, ignored)) throw InputError(failure(destination_, EISDIR));
  // Random, since jobs on different nodes can share a folder and a process number.
  std::random_device random;
  temporary_ = fmt::format("{}.partial-{:08x}{:08x}", destination_.string(), random(), random());
  descriptor_ = ::open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ >= 0) return;
  if (errno == ENOSPC || errno == EDQUOT) throw RunError(failure(destination_, errno));
  throw InputError(failure(destination_, errno));
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!committed_) unlink(temporary_.c_str());
}

void AtomicFile::append(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) throw RunError(failure(destination_, errno));
    if (written > 0) bytes.remove_prefix(written);
  }
}

void AtomicFile::claim_space() {
  struct stat file {};
  if (fstat(descriptor_, &file) != 0) throw RunError(failure(destination_, errno));
  const double needed = static_cast<double>(file.st_size) - 512.0 * static_cast<double>(file.st_blocks);
  if (needed <= 0) return;
  // Asking first spares other users the moment in which a hopeless claim fills the disk.
  if (struct statvfs disk{}; fstatvfs(descriptor_, &disk) == 0 && disk.f_blocks > 0) {
    const double free = static_cast<double>(disk.f_bavail) * static_cast<double>(disk.f_frsize);
    if (needed > free) {
      throw RunError(fmt::format("{} (it needs {:.1f} MB, and {:.1f} MB are free)",
                                 failure(destination_, ENOSPC), needed / 1e6, free / 1e6));
    }
  }
  while (fallocate(descriptor_, 0, 0, file.st_size) != 0 && !unsupported(errno)) {
    if (errno != EINTR) throw RunError(failure(destination_, errno));
  }
}

void AtomicFile::commit() {
  if ((fsync(descriptor_) != 0 && !unsupported(errno)) || close(std::exchange(descriptor_, -1)) != 0 ||
      std::rename(temporary_.c_str(), destination_.c_str()) != 0) {
    throw RunError(failure(destination_, errno));
  }
  committed_ = true;
  sync_folder_of(destination_);
}

void write_text_atomically(const std::filesystem::path& path, std::string_view text) {
  AtomicFile file(path);
  file.append(text);
  file.commit();
}

}  // namespace srbridge
