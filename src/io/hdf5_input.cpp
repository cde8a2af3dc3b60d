#include <fmt/format.h>

#include "io/hdf5_library.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/input_file.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge::hdf5 {
namespace {

constexpr std::string_view kSignature = "\x89HDF\r\n\x1a\n";
constexpr std::int64_t kSuperblockBytes = 48;

Group open_any_kind(const std::filesystem::path& path) {
  const std::string name = path.string();
  if (std::error_code ignored; std::filesystem::is_other(path, ignored)) {
    throw InputError(fmt::format("{} is a pipe or a device, and HDF5 needs a regular file", name));
  }
  const std::string head = read_first_bytes(path, kSuperblockBytes);
  if (head.empty()) throw InputError(fmt::format("{} is empty: it was truncated or never written", name));
  const bool has_signature = head.starts_with(kSignature) || kSignature.starts_with(head);

  const Checker check{name, "", false};
  const Id access = file_access(check);
  Id id(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
  if (!id.valid()) {
    if (failed_by_truncation() || (has_signature && std::ssize(head) < kSuperblockBytes)) {
      throw InputError(
          fmt::format("{} is truncated: its end is missing, as after an interrupted copy", name));
    }
    if (!has_signature) throw InputError(fmt::format("{} is not an HDF5 file", name));
    check.fail();
  }
  Group root = root_group(std::make_shared<File>(File{std::move(id), name}));
  if (!root.has_attribute(kProgramAttribute) || !root.has_attribute(kTypeAttribute) ||
      root.get_string(kProgramAttribute) != kProgram) {
    throw InputError(fmt::format("{} is an HDF5 file, but {} did not write it", name, kProgram));
  }
  return root;
}

FileKind read_kind(const Group& root) {
  return {root.get_string(kTypeAttribute), root.get_int(kVersionAttribute)};
}

}  // namespace

FileKind kind_of(const std::filesystem::path& path) { return read_kind(open_any_kind(path)); }

Group open(const std::filesystem::path& path, const FileKind& kind) {
  Group root = open_any_kind(path);
  const FileKind found = read_kind(root);
  if (found.type != kind.type) {
    throw InputError(fmt::format("{} is a {} file, not a '{}' file", path.string(),
                                 quoted_excerpt(found.type), kind.type));
  }
  if (found.version > kind.version) {
    throw InputError(
        fmt::format("{} comes from a newer {}: its format is version {}, and this build reads up to {}",
                    path.string(), kProgram, found.version, kind.version));
  }
  return root;
}

}  // namespace srbridge::hdf5
