#pragma once

#include <sys/resource.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>

#include "srbridge/parallel/communicator.hpp"

namespace srbridge::test {

// A temporary folder that all of `ranks` share.
class Scratch {
 public:
  explicit Scratch(Communicator ranks = {}) : ranks_(std::move(ranks)) {
    ranks_.on_root([&] {
      folder_ = std::filesystem::temp_directory_path() / "srbridge-XXXXXX";
      if (mkdtemp(folder_.data()) == nullptr) throw std::runtime_error("cannot make " + folder_);
    });
    ranks_.broadcast(folder_);
  }
  ~Scratch() {
    ranks_.barrier();
    if (std::error_code ignored; ranks_.is_root()) std::filesystem::remove_all(folder_, ignored);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  std::filesystem::path operator/(const std::string& name) const { return folder_ + "/" + name; }
  std::ptrdiff_t file_count() const {
    ranks_.barrier();
    const std::ptrdiff_t count = std::distance(std::filesystem::directory_iterator(folder_), {});
    ranks_.barrier();
    return count;
  }

 private:
  Communicator ranks_;
  std::string folder_;
};

inline std::string bytes_of(const std::filesystem::path& path) {
  std::ifstream in(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(in), {}};
}

inline void put_bytes(const std::filesystem::path& path, const std::string& bytes) {
  std::filesystem::remove(path);
  std::ofstream(path, std::ios::binary) << bytes;
}

// Makes this process's writes fail past a size, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{std::min(bytes, before_.rlim_max), before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() {
    setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }
  FileSizeLimit(const FileSizeLimit&) = delete;
  FileSizeLimit& operator=(const FileSizeLimit&) = delete;

 private:
  void (*handler_)(int);
  rlimit before_{};
};

}  // namespace srbridge::test
