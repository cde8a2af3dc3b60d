#include "io/hdf5_library.hpp"

#include <fmt/format.h>

#include <cstdlib>

#include "srbridge/support/error.hpp"

namespace srbridge::hdf5 {
namespace {

// After a file fails to close, as on a full disk, HDF5 1.10 crashes when it shuts down. So it must never shut
// down: not at exit, and not in MPI_Finalize, which it hooks only if it starts after MPI.
[[maybe_unused]] const bool kStartedBeforeMain = [] {
#if !(H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7))
#define SRBRIDGE_HDF5_LOCKS_BY_ENVIRONMENT
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
#endif
  H5dont_atexit();
  return H5open() >= 0;
}();

struct Cause {
  std::string text;
  bool truncated = false;
};

Cause last_cause() {
  Cause cause;
  const auto visit = [](unsigned depth, const H5E_error2_t* error, void* data) -> herr_t {
    auto& found = *static_cast<Cause*>(data);
    if (depth == 0 && error->desc != nullptr) found.text = error->desc;
    if (error->min_num == H5E_TRUNCATED) found.truncated = true;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, visit, &cause);
  // The system's own words are buried among addresses and sizes.
  constexpr std::string_view kSystemMessage = "error message = '";
  if (const std::size_t at = cause.text.find(kSystemMessage); at != std::string::npos) {
    const std::size_t begin = at + kSystemMessage.size();
    cause.text = cause.text.substr(begin, cause.text.find('\'', begin) - begin);
  }
  if (cause.text.empty()) cause.text = "HDF5 gave no reason";
  return cause;
}

}  // namespace

void Checker::fail() const {
  const std::string cause = last_cause().text;
  if (writing)
    throw RunError(fmt::format("cannot write {}{}: {}", item.empty() ? "" : item + " in ", file, cause));
  throw InputError(
      fmt::format("{} is damaged: cannot read {} ({})", file, item.empty() ? "it" : item, cause));
}

void Checker::refuse(std::string_view problem) const {
  const std::string message = fmt::format("{}: '{}' {}", file, item, problem);
  if (writing) throw RunError(message);
  throw InputError(message);
}

bool failed_by_truncation() { return last_cause().truncated; }

Group root_group(const std::shared_ptr<const File>& file) {
  const Checker check{file->name, "", file->reservations != nullptr};
  return Group(std::make_shared<Group::State>(
      Group::State{file, check.own(H5Gopen2(file->id, "/", H5P_DEFAULT)), ""}));
}

Id file_access(const Checker& check) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  Id access = check.own(H5Pcreate(H5P_FILE_ACCESS));
  if (check.writing) {
    // The oldest format in which the index of chunks has a checksum, like the rest of the metadata.
    check(H5Pset_libver_bounds(access, H5F_LIBVER_V110, H5F_LIBVER_V110));
    // Without caches for data, a write fails in the call that made it.
    check(H5Pset_cache(access, 0, 1, 0, 1.0));
    check(H5Pset_sieve_buf_size(access, 0));
  }
#ifndef SRBRIDGE_HDF5_LOCKS_BY_ENVIRONMENT
  // Lustre and NFS often have no locks, and none is needed: a file never changes once it has its name.
  check(H5Pset_file_locking(access, false, true));
#endif
  return access;
}

Id creation_properties(hid_t property_class, const Checker& check) {
  Id properties = check.own(H5Pcreate(property_class));
  check(H5Pset_obj_track_times(properties, false));
  // Keeps attributes (of up to 64 KiB) in the object's header, under its checksum.
  constexpr unsigned kMostAttributesInHeader = 65535;
  check(H5Pset_attr_phase_change(properties, kMostAttributesInHeader, 0));
  return properties;
}

std::string library_version() {
  unsigned major = 0;
  unsigned minor = 0;
  unsigned release = 0;
  H5get_libversion(&major, &minor, &release);
  return fmt::format("{}.{}.{}", major, minor, release);
}

bool library_is_parallel() {
#ifdef H5_HAVE_PARALLEL
  return true;
#else
  return false;
#endif
}

}  // namespace srbridge::hdf5
