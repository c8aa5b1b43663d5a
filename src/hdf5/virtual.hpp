#pragma once

#include <functional>
#include <memory>

#include "hdf5/hdf5.hpp"

namespace proxtomo::h5 {

bool is_virtual(hid_t dataset);

/// Reads a virtual dataset through its own sources. HDF5 would give the fill value, and no error, for a
/// source that is locked, short, or past the limit of open files. The caller holds a `Lock` throughout.
class VirtualDataset {
 public:
  /// Refuses unless every part has its source. `visit` is shown each source that is not itself virtual.
  VirtualDataset(hid_t dataset, const std::string& name, const std::function<void(hid_t)>& visit,
                 int depth = 0);

  /// As H5Dread does.
  void read(hid_t type, hid_t memory, hid_t selection, void* out) const;

 private:
  struct Mapping {
    Path file;
    std::string path;
    Handle place, part;                     ///< selections: in the virtual dataset, and in the source
    std::optional<Handle> open;             ///< only so many sources are kept open
    std::shared_ptr<VirtualDataset> inner;  ///< if the source is virtual too
  };

  std::vector<Mapping> mappings_;
};

}  // namespace proxtomo::h5
