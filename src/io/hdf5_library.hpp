#pragma once

#include <hdf5.h>

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "srbridge/io/hdf5.hpp"

// What the parts of the HDF5 wrapper share: handles, errors and file properties.

namespace srbridge::hdf5 {

inline constexpr const char* kProgramAttribute = "program";
inline constexpr const char* kProgram = "srbridge";
inline constexpr const char* kTypeAttribute = "file_type";
inline constexpr const char* kVersionAttribute = "format_version";

// Owns an HDF5 identifier of any kind.
class Id {
 public:
  Id() = default;
  explicit Id(hid_t id) : id_(id) {}
  Id(Id&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Id& operator=(Id&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Id() { close(); }

  operator hid_t() const { return id_; }
  bool valid() const { return id_ >= 0; }
  // Negative on failure. Closing can write, so writers call this and look.
  int close() { return valid() ? H5Idec_ref(std::exchange(id_, -1)) : 0; }
  void release() { id_ = -1; }

 private:
  hid_t id_ = -1;
};

// Turns the failures of HDF5 calls on one item of a file into exceptions.
struct Checker {
  std::string file;
  std::string item;
  bool writing = false;

  template <typename Status>
  Status operator()(Status status) const {
    if (status < 0) fail();
    return status;
  }
  Id own(hid_t id) const { return Id((*this)(id)); }
  // With the cause that the library gives.
  [[noreturn]] void fail() const;
  // For an item that is not what was expected: `problem` continues a sentence about it.
  [[noreturn]] void refuse(std::string_view problem) const;
};

struct Reservation {
  std::int64_t rows = 0;
  std::int64_t row_length = 0;
  hid_t element = -1;
  std::int64_t rows_written = 0;
};
// By path from the root, without a leading slash.
using Reservations = std::map<std::string, Reservation>;

struct File {
  Id id;
  std::string name;
  Reservations* reservations = nullptr;  // Null in a file that is only read.
};

struct Group::State {
  std::shared_ptr<const File> file;
  Id id;
  std::string prefix;  // The path from the root: empty, or ending in a slash.

  Checker checker(const std::string& name) const {
    return {file->name, prefix + name, file->reservations != nullptr};
  }
};

Group root_group(const std::shared_ptr<const File>& file);

// Every file is opened with these properties.
Id file_access(const Checker& check);
// Creation properties of the given class, for a file, group or dataset.
Id creation_properties(hid_t property_class, const Checker& check);
// Whether the last call failed because the file is shorter than its header says.
bool failed_by_truncation();

template <Element T>
hid_t native_type() {
  if constexpr (std::same_as<T, double>) return H5T_NATIVE_DOUBLE;
  if constexpr (std::same_as<T, float>) return H5T_NATIVE_FLOAT;
  return H5T_NATIVE_INT64;
}

}  // namespace srbridge::hdf5
