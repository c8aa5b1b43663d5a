#include "hdf5/links.hpp"

#include <climits>

#include "base/failure.hpp"
#include "base/text.hpp"
#include "hdf5/virtual.hpp"

namespace proxtomo::h5 {
namespace {

using Names = std::vector<std::string>;

void add_sources(hid_t dataset, Names& names) {
  const Handle layout(H5Dget_create_plist(dataset));
  std::string name(PATH_MAX, '\0');
  const auto add = [&] { names.push_back(name.substr(0, name.find('\0'))); };
  for (int i = 0; i < H5Pget_external_count(layout); ++i) {
    check(H5Pget_external(layout, i, name.size() - 1, name.data(), nullptr, nullptr));
    add();
  }
  size_t count = 0;
  if (is_virtual(dataset)) check(H5Pget_virtual_count(layout, &count));
  for (size_t i = 0; i < count; ++i) {
    if (H5Pget_virtual_filename(layout, i, name.data(), name.size() - 1) >= 0) add();
  }
}

herr_t visit_link(hid_t group, const char* link, const H5L_info_t* info, void* out) {
  Names& names = *static_cast<Names*>(out);
  // What is damaged here is for the reader to report, if it needs it.
  Failure::of([&] {
    if (info->type == H5L_TYPE_EXTERNAL) {
      std::string value(info->u.val_size, '\0');
      const char* file = nullptr;
      check(H5Lget_val(group, link, value.data(), value.size(), H5P_DEFAULT));
      check(H5Lunpack_elink_val(value.data(), value.size(), nullptr, &file, nullptr));
      names.emplace_back(file);
    }
    if (const auto object = info->type == H5L_TYPE_HARD ? try_open(group, link) : std::nullopt;
        object && is_dataset(*object))
      add_sources(*object, names);
  });
  return 0;
}

/// As HDF5 looks: under an absolute name if that exists, or else beside the file that names it, or else in
/// the working folder.
Path place_of_link(const Path& name, const Path& master) {
  std::error_code unusable;
  if (name.is_absolute() && exists(name, unusable)) return name;
  const Path relative = name.is_absolute() ? name.filename() : name, beside = master.parent_path() / relative;
  return (exists(beside, unusable) || !exists(relative, unusable) ? beside : absolute(relative))
      .lexically_normal();
}

}  // namespace

std::vector<Path> linked_files(const Path& path) {
  const Lock lock;
  Names names;
  H5Lvisit(open_file(path), H5_INDEX_NAME, H5_ITER_NATIVE, visit_link, &names);
  std::erase(names, ".");
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  std::vector<Path> files;
  for (const std::string& name : names) {
    // A name with %b stands for a numbered series, of which the next is still to come.
    for (Index block = 0; block == 0 || (name.find("%b") != std::string::npos && exists(files.back()));
         ++block)
      files.push_back(place_of_link(replaced(name, "%b", std::to_string(block)), path));
  }
  return files;
}

}  // namespace proxtomo::h5
