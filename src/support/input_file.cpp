#include "srbridge/support/input_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

[[noreturn]] void refuse(const std::filesystem::path& path, int error) {
  if (error == ENOENT) throw InputError(fmt::format("{} does not exist", path.string()));
  if (error == EISDIR) throw InputError(fmt::format("{} is a folder, not a file", path.string()));
  throw InputError(fmt::format("cannot read {}: {}", path.string(), std::strerror(error)));
}

struct Closer {
  void operator()(std::FILE* file) const { std::fclose(file); }
};

}  // namespace

std::string read_first_bytes(const std::filesystem::path& path, std::int64_t count) {
  if (path.empty()) throw InputError("the name of a file is empty");
  const std::unique_ptr<std::FILE, Closer> file(std::fopen(path.c_str(), "rb"));
  if (!file) refuse(path, errno);
  constexpr std::int64_t kStep = 1 << 16;
  std::string bytes;
  while (std::ssize(bytes) < count && std::feof(file.get()) == 0) {
    const std::size_t held = bytes.size();
    bytes.resize(std::min(count, std::ssize(bytes) + kStep));
    bytes.resize(held + std::fread(bytes.data() + held, 1, bytes.size() - held, file.get()));
    if (std::ferror(file.get()) != 0) refuse(path, errno);
  }
  return bytes;
}

}  // namespace srbridge
