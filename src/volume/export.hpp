#pragma once

#include "picture/picture.hpp"
#include "volume/volume.hpp"

/// Each export holds a few slices at a time, and tells `monitor` how many are done.
namespace proxtomo {

/// A folder with one file for each finished slice. With 8 or 16 `bits`, `window` spans their range.
void export_tiff(const Volume& volume, const Path& folder, int bits, Window window, const Monitor& monitor);

bool is_exported_tiff(const Path& path);

/// OME-Zarr 0.4, halved in all three dimensions from level to level.
void export_zarr(const Volume& volume, const Path& folder, const Monitor& monitor);

/// The same volume with its data in gzip chunks.
void export_hdf5(const Volume& volume, const Path& file, const Monitor& monitor);

/// What an earlier export in this `format` left: "tiff", "zarr" or "h5".
OutputKind export_kind(const std::string& format);

/// A slice, or zeros if it is not finished.
inline std::vector<float> slice_or_zeros(const Volume& volume, const std::vector<std::uint8_t>& done,
                                         Index slice) {
  return done[slice] != 0 ? volume.read_slice(slice)
                          : std::vector<float>(volume.header().size * volume.header().size);
}

}  // namespace proxtomo
