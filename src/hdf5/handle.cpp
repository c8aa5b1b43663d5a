#include <mutex>

#include "base/activity.hpp"
#include "base/error.hpp"
#include "hdf5/hdf5.hpp"

namespace proxtomo::h5 {
namespace {

bool has_broken_file = false;

std::recursive_mutex& library() {
  static std::recursive_mutex mutex;
  return mutex;
}

}  // namespace

Lock::Lock() {
  library().lock();
  // A thread-safe HDF5 keeps this setting for each thread.
  thread_local const herr_t silenced = H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  static_cast<void>(silenced);
}

Lock::~Lock() {
  note_activity();
  library().unlock();
}

std::string last_error() {
  const Lock lock;
  std::string message = "HDF5 gave no reason";
  const auto innermost = [](unsigned depth, const H5E_error2_t* error, void* out) -> herr_t {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(out) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, innermost, &message);
  // A failed system call comes in a long report, of which this is the useful part.
  constexpr std::string_view kSystem = "error message = '";
  const size_t at = message.find(kSystem);
  if (at == std::string::npos) return message;
  message.erase(0, at + kSystem.size());
  return message.substr(0, message.find('\''));
}

void reject_if_too_new(const std::string& file, const std::string& reason) {
  if (reason.find("version") == std::string::npos) return;
  reject(
      "{} seems to be in a newer format than this program's HDF5 {}.{}.{} can read ({}). Save it again with "
      "libver='v110' in h5py, or convert it with the h5repack of the HDF5 that wrote it: h5repack --low=0 "
      "--high=2 OLD NEW",
      file, H5_VERS_MAJOR, H5_VERS_MINOR, H5_VERS_RELEASE, reason);
}

void check(herr_t status) {
  if (status < 0) fail("{}", last_error());
}

Handle::Handle(hid_t id) : id_(id) { check(id < 0 ? -1 : 0); }

Handle::Handle(const Handle& other) : id_(other.id_) {
  const Lock lock;
  if (id_ >= 0) H5Iinc_ref(id_);
}

Handle& Handle::operator=(Handle other) noexcept {
  std::swap(id_, other.id_);
  return *this;
}

Handle::~Handle() {
  const Lock lock;
  if (id_ >= 0 && H5Idec_ref(id_) < 0) has_broken_file = true;
}

void Handle::close_file() {
  const Lock lock;
  const Path path = file_of(id_);
  if (H5Fclose(std::exchange(id_, H5I_INVALID_HID)) >= 0) return;
  has_broken_file = true;
  const std::string reason = last_error();
  reject_as(cause_of_failed_write(reason),
            "cannot write {}: {}. Check the disk, its free space and your quota", path.string(), reason);
}

bool can_shut_down() {
  const Lock lock;
  return !has_broken_file;
}

bool is_hdf5(const Path& path) {
  const Lock lock;
  return H5Fis_hdf5(path.c_str()) > 0;
}

bool is_marked_open(const Path& path) {
  // The superblock has its version at byte 8. Its flags are at 20 in versions 0 and 1, and later at 11.
  const std::string start = first_bytes(path, 21);
  return start.size() == 21 && start.starts_with("\x89HDF") && (start[start[8] < 2 ? 20 : 11] & 1) != 0;
}

Handle open_file(const Path& path, bool writable, const Handle& access) {
  const Lock lock;
  add_lzf_filter();
  const hid_t file = H5Fopen(path.c_str(), writable ? H5F_ACC_RDWR : H5F_ACC_RDONLY, access);
  if (file >= 0) return Handle(file);
  const std::string reason = last_error();
  reject_if_too_new(path.string(), reason);
  if (reason.starts_with("truncated"))
    reject_as(Cause::unfinished, "{} is truncated. Copy it again, or wait until it is whole", path.string());
  reject_as(Cause::unfinished,
            "cannot open {} as HDF5: {}. Check the path, and that the file is whole and closed",
            path.string(), reason);
}

Handle create_file(const Path& path) {
  const Lock lock;
  const Handle access = plain_access();
  const hid_t file = H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access);
  if (file >= 0) return Handle(file);
  const std::string reason = last_error();
  reject_as(cause_of_failed_write(reason), "cannot create {}: {}. Choose another output", path.string(),
            reason);
}

Path file_of(hid_t object) {
  const Lock lock;
  std::string name(std::max<ssize_t>(H5Fget_name(object, nullptr, 0), 0), '\0');
  H5Fget_name(object, name.data(), name.size() + 1);
  return name;
}

void flush(hid_t file) {
  const Lock lock;
  check(H5Fflush(file, H5F_SCOPE_LOCAL));
}

}  // namespace proxtomo::h5
