#include "base/error.hpp"
#include "base/text.hpp"
#include "hdf5/virtual.hpp"

namespace proxtomo::h5 {
namespace {

/// Lists and strings are read whole, so a header must not be able to ask for all memory.
constexpr Index kMostValues = Index{1} << 24;

bool is_numeric(hid_t type) {
  const H5T_class_t kind = H5Tget_class(type);
  return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;
}

/// `read` fills a buffer in a given type, from an attribute or a dataset. A list is joined by ':'.
template <class Read>
std::optional<std::string> as_text(hid_t type, hid_t space, const Read& read) {
  const Index count = H5Sget_simple_extent_npoints(space), size = static_cast<Index>(H5Tget_size(type));
  if (count < 1 || count > kMostValues / size) return {};
  if (is_numeric(type)) {
    std::vector<double> values(count);
    return read(H5T_NATIVE_DOUBLE, values.data()) < 0 ? std::nullopt
                                                      : std::optional(fmt::format("{}", values[0]));
  }
  if (H5Tget_class(type) != H5T_STRING) return {};
  std::vector<std::string> parts;
  if (H5Tis_variable_str(type) > 0) {
    std::vector<char*> pointers(count);
    if (read(type, pointers.data()) < 0) return {};
    for (char* pointer : pointers) {
      parts.push_back(pointer == nullptr ? "" : trimmed(pointer));
      H5free_memory(pointer);
    }
  } else {
    std::string bytes(count * size, '\0');
    if (read(type, bytes.data()) < 0) return {};
    for (Index i = 0; i < count; ++i)
      parts.push_back(trimmed(split(bytes.substr(i * size, size), {"\0", 1})[0]));
  }
  return joined(parts, ":");
}

/// "the file F" for the external link that `path` ends at or goes through.
std::optional<std::string> wanted_file(hid_t group, const std::string& path, int depth = 0) {
  std::string prefix = path.starts_with('/') ? "/" : "";
  for (const std::string& name : split(path, "/")) {
    if (name.empty()) continue;
    const std::string link = prefix + name;
    H5L_info_t info{};
    if (depth > 8 || H5Lget_info(group, link.c_str(), &info, H5P_DEFAULT) < 0) return {};
    if (!try_open(group, link) && info.type != H5L_TYPE_HARD) {
      std::string value(info.u.val_size, '\0');
      check(H5Lget_val(group, link.c_str(), value.data(), value.size(), H5P_DEFAULT));
      const char *file = nullptr, *object = value.c_str();
      if (info.type == H5L_TYPE_SOFT)
        return wanted_file(group, value.starts_with('/') ? object : prefix + object, depth + 1);
      check(H5Lunpack_elink_val(value.data(), value.size(), nullptr, &file, &object));
      return fmt::format("{} in the file {}", object, file);
    }
    prefix = link + "/";
  }
  return {};
}

/// Selects a block of `dataset`, and hands `transfer` the spaces in memory and in the file.
template <class Transfer>
void with_block(hid_t dataset, const Shape& start, const Shape& count, const Shape& stride,
                const Transfer& transfer) {
  const Lock lock;
  const std::vector<hsize_t> first(start.begin(), start.end()), size(count.begin(), count.end());
  const std::vector<hsize_t> step(stride.begin(), stride.end());
  if (std::ranges::count(count, 0) > 0) return;
  if (count.empty()) return check(transfer(H5S_ALL, H5S_ALL));
  const Handle in_file(H5Dget_space(dataset)),
      in_memory(H5Screate_simple(static_cast<int>(size.size()), size.data(), nullptr));
  check(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, first.data(), step.empty() ? nullptr : step.data(),
                            size.data(), nullptr));
  check(transfer(in_memory, in_file));
}

}  // namespace

bool has_link(hid_t group, const std::string& path) {
  const Lock lock;
  return H5Lexists(group, path.c_str(), H5P_DEFAULT) > 0;
}

std::optional<Handle> try_open(hid_t group, const std::string& path) {
  const Lock lock;
  const hid_t object = H5Oopen(group, path.c_str(), H5P_DEFAULT);
  return object < 0 ? std::nullopt : std::optional(Handle(object));
}

Handle open(hid_t group, const std::string& path) {
  const Lock lock;
  if (const hid_t object = H5Oopen(group, path.c_str(), H5P_DEFAULT); object >= 0) return Handle(object);
  const std::string reason = last_error(), file = file_of(group).string();
  if (const auto wanted = wanted_file(group, path)) {
    reject_as(Cause::unfinished,
              "{} in {} links to {}, which cannot be opened. Put that file beside this one", path, file,
              *wanted);
  }
  reject_if_too_new(file, reason);
  if (has_link(group, path)) reject("{} in {} is damaged: {}. Copy the file again", path, file, reason);
  reject("{} has no {}. List its datasets with h5ls -r, and check the path", file, path);
}

bool is_dataset(hid_t object) {
  const Lock lock;
  return H5Iget_type(object) == H5I_DATASET;
}

std::vector<std::string> children(hid_t group) {
  const Lock lock;
  std::vector<std::string> names;
  const auto add = [](hid_t, const char* name, const H5L_info_t*, void* out) -> herr_t {
    static_cast<std::vector<std::string>*>(out)->emplace_back(name);
    return 0;
  };
  if (!is_dataset(group)) H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names);
  return names;
}

Shape shape(hid_t dataset) {
  const Lock lock;
  const Handle space(H5Dget_space(dataset));
  if (H5Sget_simple_extent_type(space) == H5S_NULL) return {0};
  std::vector<hsize_t> size(H5Sget_simple_extent_ndims(space));
  H5Sget_simple_extent_dims(space, size.data(), nullptr);
  return {size.begin(), size.end()};
}

std::optional<std::string> text_attribute(hid_t object, const std::string& name) {
  const Lock lock;
  if (H5Aexists(object, name.c_str()) <= 0) return {};
  const Handle attribute(H5Aopen(object, name.c_str(), H5P_DEFAULT));
  return as_text(Handle(H5Aget_type(attribute)), Handle(H5Aget_space(attribute)),
                 [&](hid_t type, void* out) { return H5Aread(attribute, type, out); });
}

std::optional<double> number_attribute(hid_t object, const std::string& name) {
  return parse_number(text_attribute(object, name).value_or(""));
}

std::vector<double> numbers_attribute(hid_t object, const std::string& name) {
  const Lock lock;
  if (H5Aexists(object, name.c_str()) <= 0) return {};
  const Handle attribute(H5Aopen(object, name.c_str(), H5P_DEFAULT));
  std::vector<double> numbers(H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))));
  if (H5Aread(attribute, native_type<double>(), numbers.data()) < 0) return {};
  return numbers;
}

bool is_true(hid_t group, const std::string& path) {
  const std::string text = lowercase(read_text(group, path).value_or(""));
  return text == "true" || text == "yes" || parse_number(text).value_or(0) != 0;
}

std::optional<std::string> read_text(hid_t group, const std::string& path) {
  const Lock lock;
  const auto dataset = try_open(group, path);
  if (!dataset || !is_dataset(*dataset)) return {};
  return as_text(Handle(H5Dget_type(*dataset)), Handle(H5Dget_space(*dataset)), [&](hid_t type, void* out) {
    return H5Dread(*dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out);
  });
}

std::vector<double> read_numbers(hid_t group, const std::string& path) {
  const Lock lock;
  const auto dataset = try_open(group, path);
  if (!dataset || !is_dataset(*dataset) || !is_numeric(Handle(H5Dget_type(*dataset)))) return {};
  const Shape size = shape(*dataset);
  if (std::reduce(size.begin(), size.end(), 1.0, std::multiplies<double>()) > kMostValues) {
    reject("{} in {} claims more than {} values, too many for a list. Check the path", path,
           file_of(group).string(), kMostValues);
  }
  return read_all<double>(*dataset);
}

void read_block(hid_t dataset, const Shape& start, const Shape& count, hid_t type, void* out,
                const Shape& stride) {
  with_block(dataset, start, count, stride, [&](hid_t memory, hid_t file) {
    // Angles and keys may be virtual too.
    if (is_virtual(dataset) && !count.empty()) {
      VirtualDataset(dataset, file_of(dataset).string(), [](hid_t /*source*/) {
      }).read(type, memory, file, out);
      return herr_t{0};
    }
    return H5Dread(dataset, type, memory, file, H5P_DEFAULT, out);
  });
}

void write_block(hid_t dataset, const Shape& start, const Shape& count, hid_t type, const void* values) {
  try {
    with_block(dataset, start, count, {}, [&](hid_t memory, hid_t file) {
      return H5Dwrite(dataset, type, memory, file, H5P_DEFAULT, values);
    });
  } catch (const std::runtime_error& error) {
    reject_as(cause_of_failed_write(error.what()), "cannot write {}: {}. Check the free space and your quota",
              file_of(dataset).string(), error.what());
  }
}

}  // namespace proxtomo::h5
