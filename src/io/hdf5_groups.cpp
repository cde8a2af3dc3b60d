#include "io/hdf5_library.hpp"

namespace srbridge::hdf5 {

Group Group::create_group(const std::string& name) const {
  if (const std::size_t slash = name.rfind('/'); slash != std::string::npos && slash > 0) {
    if (const std::string parent = name.substr(0, slash); !contains(parent)) create_group(parent);
  }
  const Checker check = state_->checker(name);
  const Id properties = creation_properties(H5P_GROUP_CREATE, check);
  check.own(H5Gcreate2(state_->id, name.c_str(), H5P_DEFAULT, properties, H5P_DEFAULT));
  return group(name);
}

Group Group::group(const std::string& name) const {
  const Checker check = state_->checker(name);
  if (!contains(name)) check.refuse("is missing");
  Id id = check.own(H5Oopen(state_->id, name.c_str(), H5P_DEFAULT));
  if (H5Iget_type(id) != H5I_GROUP) check.refuse("should be a group");
  return Group(std::make_shared<State>(State{state_->file, std::move(id), check.item + "/"}));
}

bool Group::contains(const std::string& name) const {
  // H5Lexists fails, instead of saying no, where a group on the way is missing.
  const std::size_t slash = name.rfind('/');
  if (slash != std::string::npos && slash > 0 && !contains(name.substr(0, slash))) return false;
  return state_->checker(name)(H5Lexists(state_->id, name.c_str(), H5P_DEFAULT)) > 0;
}

std::vector<std::string> Group::members() const {
  std::vector<std::string> names;
  const auto add = [](hid_t /*group*/, const char* name, const H5L_info_t* /*link*/, void* list) -> herr_t {
    static_cast<std::vector<std::string>*>(list)->emplace_back(name);
    return 0;
  };
  state_->checker("")(H5Literate(state_->id, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
  return names;
}

}  // namespace srbridge::hdf5
