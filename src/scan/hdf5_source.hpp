#pragma once

#include "hdf5/hdf5.hpp"
#include "scan/stack.hpp"

namespace proxtomo {

/// What a two-dimensional array is taken to be.
enum class Plane { frame, sinogram };

/// The frames in a dataset. Refuses one that HDF5 would fill in or cannot inflate. `axes` stands in
/// for the attribute of that name.
std::shared_ptr<const Source> hdf5_source(hid_t group, const std::string& path, Plane plane = Plane::frame,
                                          const std::string& axes = {});

}  // namespace proxtomo
