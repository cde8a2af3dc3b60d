#include "srbridge/experiment/result_folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <utility>

#include "srbridge/io/atomic_file.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

namespace fs = std::filesystem;

constexpr const char* kStagingFolder = ".srbridge-incoming";

bool is_present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(fs::symlink_status(path, ignored));
}

void make_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error)
    throw InputError(fmt::format("cannot make the output folder {}: {}", folder.string(), error.message()));
}

}  // namespace

ResultFolder::Lock::~Lock() {
  if (descriptor_ >= 0) close(descriptor_);
}

// Where the file system has no locks, the job goes on without one.
void ResultFolder::Lock::acquire(const fs::path& folder) {
  descriptor_ = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ >= 0 && flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw InputError(fmt::format("another job is writing to {}; choose another --output", folder.string()));
  }
}

ResultFolder::ResultFolder(const OutputSettings& output, Contents contents, Communicator world)
    : folder_(output.folder), contents_(std::move(contents)), world_(std::move(world)) {
  std::array<std::int64_t, 1> replacing{};
  world_.on_root([&] {
    make_folder(folder_);
    lock_.acquire(folder_);
    replacing[0] = holds_result(output.overwrite) ? 1 : 0;
    const AtomicFile probe(folder_ / contents_.results.back().filename());
    discard_staged();
  });
  world_.sum(replacing);
  replacing_ = replacing[0] > 0;
}

ResultFolder::~ResultFolder() {
  if (world_.is_root()) discard_staged();
}

bool ResultFolder::holds_result(bool overwrite) const {
  bool found = false;
  for (const fs::path& name : contents_.results) {
    const fs::path path = folder_ / name;
    if (!is_present(path)) continue;
    if (std::error_code ignored; fs::is_directory(path, ignored)) {
      throw InputError(fmt::format("cannot write {}: it is a folder", path.string()));
    }
    if (!overwrite) {
      throw InputError(fmt::format(
          "{} exists already; choose another --output, or add --overwrite to replace it", path.string()));
    }
    found = true;
  }
  return found;
}

void ResultFolder::discard_staged() const {
  std::error_code ignored;
  fs::remove_all(folder_ / kStagingFolder, ignored);
}

void ResultFolder::require_space(double bytes) const {
  world_.on_root([&] {
    std::error_code error;
    const fs::space_info disk = fs::space(folder_, error);
    const auto free = static_cast<double>(disk.available);
    if (error || disk.capacity == 0 || bytes <= free) return;
    throw InputError(fmt::format(
        "the stored paths need about {:.3g} GB, but {} has {:.3g} GB free; lower --keep or raise --thin",
        bytes / 1e9, folder_.string(), free / 1e9));
  });
}

fs::path ResultFolder::place_for(const fs::path& name) const {
  fs::path path = (replacing_ ? folder_ / kStagingFolder : folder_) / name;
  world_.on_root([&] { make_folder(path.parent_path()); });
  return path;
}

// The old files all go before a new one comes, so that an interruption never leaves a mixture.
void ResultFolder::publish() const {
  world_.on_root([&] {
    const auto remove_last_first = [&](const std::vector<fs::path>& names) {
      for (auto name = names.rbegin(); name != names.rend(); ++name) {
        if (!is_present(folder_ / *name)) continue;
        fs::remove(folder_ / *name);
        if (name->has_parent_path()) rmdir((folder_ / name->parent_path()).c_str());  // If that emptied it.
      }
    };
    remove_last_first(contents_.derived);
    if (!replacing_) return;
    remove_last_first(contents_.results);
    for (const fs::path& name : contents_.results) {
      if (!is_present(folder_ / kStagingFolder / name)) continue;
      make_folder((folder_ / name).parent_path());
      fs::rename(folder_ / kStagingFolder / name, folder_ / name);
    }
    discard_staged();
  });
}

}  // namespace srbridge
