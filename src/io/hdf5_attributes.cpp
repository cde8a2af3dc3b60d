#include <algorithm>

#include "io/hdf5_library.hpp"

namespace srbridge::hdf5 {
namespace {

constexpr std::size_t kMaxAttributeBytes = std::size_t{64} << 20;

// The attribute `name` of a group, to be set.
class Target {
 public:
  Target(const Group::State& group, const std::string& name)
      : group_(group.id), name_(name), check_(group.checker(name)) {}

  void set_one(hid_t type, const void* value) const { set(type, check_.own(H5Screate(H5S_SCALAR)), value); }
  void set_list(hid_t type, hsize_t count, const void* values) const {
    set(type, check_.own(H5Screate_simple(1, &count, nullptr)), count == 0 ? nullptr : values);
  }
  // Of fixed length, because strings of variable length lie in a heap that has no checksum.
  Id string_type(std::size_t length) const {
    Id type = check_.own(H5Tcopy(H5T_C_S1));
    check_(H5Tset_size(type, length));
    check_(H5Tset_strpad(type, H5T_STR_NULLPAD));
    check_(H5Tset_cset(type, H5T_CSET_UTF8));
    return type;
  }

 private:
  void set(hid_t type, const Id& space, const void* values) const {
    if (H5Tget_size(type) * H5Sget_simple_extent_npoints(space) > kMaxAttributeBytes) {
      check_.refuse("is larger than the 64 MiB that an attribute may hold");
    }
    if (check_(H5Aexists(group_, name_.c_str())) > 0) check_(H5Adelete(group_, name_.c_str()));
    Id attribute = check_.own(H5Acreate2(group_, name_.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT));
    if (values != nullptr) check_(H5Awrite(attribute, type, values));
    check_(attribute.close());
  }

  hid_t group_;
  std::string name_;
  Checker check_;
};

// The attribute `name` of a group, to be read.
class Source {
 public:
  Source(const Group::State& group, const std::string& name) : check_(group.checker(name)) {
    if (check_(H5Aexists(group.id, name.c_str())) == 0) check_.refuse("is missing");
    attribute_ = check_.own(H5Aopen(group.id, name.c_str(), H5P_DEFAULT));
    type_ = check_.own(H5Aget_type(attribute_));
    count_ = check_(H5Sget_simple_extent_npoints(check_.own(H5Aget_space(attribute_))));
    if (count_ > kMaxAttributeBytes / std::max<std::size_t>(H5Tget_size(type_), 1)) {
      check_.refuse("is larger than the 64 MiB that an attribute may hold");
    }
  }

  const Source& single() const {
    if (count_ != 1) check_.refuse("should be a single value");
    return *this;
  }

  template <typename Integer>
  Integer integer() const {
    if (H5Tget_class(type_) != H5T_INTEGER) check_.refuse("should be a whole number");
    // HDF5 would clamp a value that does not fit.
    const auto fit = [&](auto value) {
      if (!std::in_range<Integer>(value)) check_.refuse("is out of range");
      return static_cast<Integer>(value);
    };
    if (H5Tget_sign(type_) == H5T_SGN_NONE) return fit(read<std::uint64_t>(H5T_NATIVE_UINT64, 1)[0]);
    return fit(read<std::int64_t>(H5T_NATIVE_INT64, 1)[0]);
  }

  std::vector<double> doubles() const {
    const H5T_class_t kind = H5Tget_class(type_);
    if (kind != H5T_FLOAT && kind != H5T_INTEGER) check_.refuse("should be numeric");
    return read<double>(H5T_NATIVE_DOUBLE, count_);
  }

  std::vector<std::string> strings() const {
    if (H5Tget_class(type_) != H5T_STRING) check_.refuse("should be text");
    std::vector<std::string> texts;
    if (check_(H5Tis_variable_str(type_)) > 0) {  // As h5py writes them.
      for (char* text : read<char*>(type_, count_)) {
        texts.emplace_back(text == nullptr ? "" : text);
        H5free_memory(text);
      }
      return texts;
    }
    const std::size_t length = H5Tget_size(type_);
    const std::vector<char> packed = read<char>(type_, count_ * length);
    for (std::size_t item = 0; item < count_; ++item) {
      const std::string_view padded(packed.data() + item * length, length);
      texts.emplace_back(padded.substr(0, padded.find_last_not_of('\0') + 1));
    }
    return texts;
  }

 private:
  template <typename T>
  std::vector<T> read(hid_t type, std::size_t size) const {
    std::vector<T> values(size);
    if (size > 0) check_(H5Aread(attribute_, type, values.data()));
    return values;
  }

  Checker check_;
  Id attribute_;
  Id type_;
  std::size_t count_ = 0;
};

}  // namespace

void Group::set_int(const std::string& name, std::int64_t value) const {
  Target(*state_, name).set_one(H5T_NATIVE_INT64, &value);
}

void Group::set_uint(const std::string& name, std::uint64_t value) const {
  Target(*state_, name).set_one(H5T_NATIVE_UINT64, &value);
}

void Group::set_double(const std::string& name, double value) const {
  Target(*state_, name).set_one(H5T_NATIVE_DOUBLE, &value);
}

void Group::set_string(const std::string& name, const std::string& value) const {
  const Target target(*state_, name);
  target.set_one(target.string_type(std::max<std::size_t>(value.size(), 1)), value.c_str());
}

void Group::set_doubles(const std::string& name, std::span<const double> values) const {
  Target(*state_, name).set_list(H5T_NATIVE_DOUBLE, values.size(), values.data());
}

void Group::set_strings(const std::string& name, std::span<const std::string> values) const {
  std::size_t length = 1;
  for (const std::string& value : values) length = std::max(length, value.size());
  std::string packed;
  for (const std::string& value : values) packed.append(value).append(length - value.size(), '\0');
  const Target target(*state_, name);
  target.set_list(target.string_type(length), values.size(), packed.data());
}

bool Group::has_attribute(const std::string& name) const {
  return state_->checker(name)(H5Aexists(state_->id, name.c_str())) > 0;
}

std::int64_t Group::get_int(const std::string& name) const {
  return Source(*state_, name).single().integer<std::int64_t>();
}

std::uint64_t Group::get_uint(const std::string& name) const {
  return Source(*state_, name).single().integer<std::uint64_t>();
}

double Group::get_double(const std::string& name) const {
  return Source(*state_, name).single().doubles()[0];
}

std::string Group::get_string(const std::string& name) const {
  return Source(*state_, name).single().strings()[0];
}

std::vector<double> Group::get_doubles(const std::string& name) const {
  return Source(*state_, name).doubles();
}

std::vector<std::string> Group::get_strings(const std::string& name) const {
  return Source(*state_, name).strings();
}

}  // namespace srbridge::hdf5
