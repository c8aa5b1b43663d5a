#pragma once

#include "scan/scan.hpp"

namespace proxtomo {

bool has_hdf5_extension(const Path& path);

/// For --join: a folder's HDF5 files, or else its folders, or else its stacks of images. Flats, darks,
/// volumes and the files that others link to are no scans. Refuses too few as unfinished.
std::vector<std::string> scans_to_join(const ScanOptions& options);

}  // namespace proxtomo
