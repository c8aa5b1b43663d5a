#include "base/error.hpp"
#include "hdf5/hdf5.hpp"

namespace proxtomo::h5 {
namespace {

/// HDF5's POSIX driver, with locks that do nothing. The files behind external links and virtual datasets
/// inherit a driver, but before HDF5 1.14.4 they do not inherit H5Pset_file_locking.
hid_t register_driver_without_locks() {
  const Handle posix(H5Pcreate(H5P_FILE_ACCESS));
  check(H5Pset_fapl_sec2(posix));
  // Only an open file shows its driver's table.
  H5FD_t* const file = H5FDopen("/dev/null", H5F_ACC_RDONLY, posix, HADDR_UNDEF);
  if (file == nullptr) fail("{}", last_error());
  H5FD_class_t driver = *file->cls;
  check(H5FDclose(file));
  driver.terminate = nullptr;
  // Were these null, HDF5 would also ignore the mark of a file that is still open for writing.
  driver.lock = [](H5FD_t*, bool) -> herr_t { return 0; };
  driver.unlock = [](H5FD_t*) -> herr_t { return 0; };
  return H5FDregister(&driver);
}

}  // namespace

Handle plain_access() {
  const Lock lock;
  static const hid_t driver = register_driver_without_locks();
  Handle access(H5Pcreate(H5P_FILE_ACCESS));
  check(H5Pset_driver(access, driver, nullptr));
  check(H5Pset_sieve_buf_size(access, 0));
  return access;
}

}  // namespace proxtomo::h5
