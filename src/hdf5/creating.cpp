#include "hdf5/hdf5.hpp"

namespace proxtomo::h5 {
namespace {

Handle make_space(const Shape& size) {
  const std::vector<hsize_t> extent(size.begin(), size.end());
  return Handle(size.empty() ? H5Screate(H5S_SCALAR)
                             : H5Screate_simple(static_cast<int>(size.size()), extent.data(), nullptr));
}

void attach(hid_t object, const std::string& name, hid_t type, const Shape& size, const void* values) {
  const Lock lock;
  const Handle attribute(H5Acreate2(object, name.c_str(), type, make_space(size), H5P_DEFAULT, H5P_DEFAULT));
  check(H5Awrite(attribute, type, values));
}

void attach_texts(hid_t object, const std::string& name, const Shape& size,
                  std::span<const std::string> texts) {
  const Lock lock;
  const Handle type(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, H5T_VARIABLE));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  std::vector<const char*> pointers;
  for (const std::string& text : texts) pointers.push_back(text.c_str());
  attach(object, name, type, size, pointers.data());
}

}  // namespace

Handle create_dataset(hid_t group, const std::string& path, hid_t type, const Shape& size,
                      const Shape& chunk) {
  const Lock lock;
  const Handle links(H5Pcreate(H5P_LINK_CREATE)), layout(H5Pcreate(H5P_DATASET_CREATE));
  check(H5Pset_create_intermediate_group(links, 1));
  if (chunk.empty()) {
    check(H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY));
    check(H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER));
  } else {
    const std::vector<hsize_t> extent(chunk.begin(), chunk.end());
    check(H5Pset_chunk(layout, static_cast<int>(extent.size()), extent.data()));
    check(H5Pset_shuffle(layout));
    check(H5Pset_deflate(layout, 1));
  }
  const Handle space = make_space(size);
  return Handle(H5Dcreate2(group, path.c_str(), type, space, links, layout, H5P_DEFAULT));
}

Handle create_group(hid_t parent, const std::string& name) {
  const Lock lock;
  return Handle(H5Gcreate2(parent, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
}

void set_attribute(hid_t object, const std::string& name, const std::string& text) {
  attach_texts(object, name, {}, {&text, 1});
}

void set_attribute(hid_t object, const std::string& name, const std::vector<std::string>& texts) {
  attach_texts(object, name, {std::ssize(texts)}, texts);
}

void set_attribute(hid_t object, const std::string& name, double value) {
  attach(object, name, native_type<double>(), {}, &value);
}

void set_attribute(hid_t object, const std::string& name, std::int64_t value) {
  attach(object, name, native_type<std::int64_t>(), {}, &value);
}

void set_attribute(hid_t object, const std::string& name, std::span<const double> values) {
  attach(object, name, native_type<double>(), {std::ssize(values)}, values.data());
}

}  // namespace proxtomo::h5
