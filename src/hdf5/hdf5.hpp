#pragma once

#include <hdf5.h>

#include <optional>
#include <string>

#include "base/files.hpp"

/// The part of HDF5 that the project uses. Parallel builds of HDF5 are not thread-safe, so every
/// function here takes one lock; direct calls into the library must hold a `Lock`.
namespace proxtomo::h5 {

class Lock {
 public:
  Lock();
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock();
};

/// A shared reference to a file, group, dataset, type, space or property list.
class Handle {
 public:
  Handle() = default;
  /// Takes over `id`, and fails with HDF5's reason if that is not valid.
  explicit Handle(hid_t id);
  Handle(const Handle& other);
  Handle& operator=(Handle other) noexcept;
  ~Handle();

  /// Closes a file that was written, once nothing in it is open, and refuses if that fails.
  void close_file();

  operator hid_t() const { return id_; }  // NOLINT(google-explicit-constructor): it stands for the id

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// The innermost message of the call that just failed.
std::string last_error();
/// If the `reason` of an error is that this library does not know a version in the file.
void reject_if_too_new(const std::string& file, const std::string& reason);
void check(herr_t status);

template <class T>
hid_t native_type() {
  const Lock lock;
  if constexpr (std::is_same_v<T, float>) return H5T_NATIVE_FLOAT;
  if constexpr (std::is_same_v<T, double>) return H5T_NATIVE_DOUBLE;
  if constexpr (std::is_same_v<T, std::uint8_t>) return H5T_NATIVE_UINT8;
  if constexpr (std::is_same_v<T, std::uint16_t>) return H5T_NATIVE_UINT16;
  if constexpr (std::is_same_v<T, std::uint32_t>) return H5T_NATIVE_UINT32;
  if constexpr (std::is_same_v<T, std::int32_t>) return H5T_NATIVE_INT32;
  if constexpr (std::is_same_v<T, std::int64_t>) return H5T_NATIVE_INT64;
}

using Shape = std::vector<Index>;

/// Lets HDF5 read LZF with no plug-in. Opening a file does this.
void add_lzf_filter();

/// After a file has failed to close, HDF5 crashes if it is shut down, as MPI_Finalize would.
bool can_shut_down();

bool is_hdf5(const Path& path);
/// Whether a writer has opened it and not closed it, on any host. HDF5 heeds that mark only in its newest
/// files.
bool is_marked_open(const Path& path);
/// Access without HDF5's file locks, and with no buffer between a write and the file system.
Handle plain_access();
Handle open_file(const Path& path, bool writable = false, const Handle& access = plain_access());
Handle create_file(const Path& path);
Path file_of(hid_t object);

/// Whether `path` is a link, even one that leads nowhere.
bool has_link(hid_t group, const std::string& path);
std::optional<Handle> try_open(hid_t group, const std::string& path);
/// Refuses with the name of the file that a broken link wants.
Handle open(hid_t group, const std::string& path);
bool is_dataset(hid_t object);
std::vector<std::string> children(hid_t group);
Shape shape(hid_t dataset);

/// Strings however they are stored; a number comes as its text.
std::optional<std::string> text_attribute(hid_t object, const std::string& name);
std::optional<double> number_attribute(hid_t object, const std::string& name);
/// Empty unless it holds numbers.
std::vector<double> numbers_attribute(hid_t object, const std::string& name);
/// Whether a dataset holds a flag that is set, as a Boolean, a number or a word.
bool is_true(hid_t group, const std::string& path);
std::optional<std::string> read_text(hid_t group, const std::string& path);
/// Empty unless `path` is a numeric dataset.
std::vector<double> read_numbers(hid_t group, const std::string& path);

void read_block(hid_t dataset, const Shape& start, const Shape& count, hid_t type, void* out,
                const Shape& stride = {});
void write_block(hid_t dataset, const Shape& start, const Shape& count, hid_t type, const void* values);

template <class T>
std::vector<T> read(hid_t dataset, const Shape& start, const Shape& count, const Shape& stride = {}) {
  std::vector<T> values(std::reduce(count.begin(), count.end(), Index{1}, std::multiplies()));
  read_block(dataset, start, count, native_type<T>(), values.data(), stride);
  return values;
}

template <class T>
std::vector<T> read_all(hid_t dataset) {
  const Shape all = shape(dataset);
  return read<T>(dataset, Shape(all.size()), all);
}

template <class T>
void write(hid_t dataset, const Shape& start, const Shape& count, const T* values) {
  write_block(dataset, start, count, native_type<T>(), values);
}

/// With any groups that lead to it. The dataset is contiguous, has its place in the file at once and
/// is never filled, so that later writes touch no metadata; with `chunk` it is compressed instead.
Handle create_dataset(hid_t group, const std::string& path, hid_t type, const Shape& size,
                      const Shape& chunk = {});

template <class T>
Handle write_dataset(hid_t group, const std::string& path, const std::vector<T>& values, Shape size = {}) {
  if (size.empty()) size = {std::ssize(values)};
  Handle dataset = create_dataset(group, path, native_type<T>(), size);
  write(dataset, Shape(size.size()), size, values.data());
  return dataset;
}

Handle create_group(hid_t parent, const std::string& name);
void set_attribute(hid_t object, const std::string& name, const std::string& text);
void set_attribute(hid_t object, const std::string& name, const std::vector<std::string>& texts);
void set_attribute(hid_t object, const std::string& name, double value);
void set_attribute(hid_t object, const std::string& name, std::int64_t value);
void set_attribute(hid_t object, const std::string& name, std::span<const double> values);
void flush(hid_t file);

}  // namespace proxtomo::h5
