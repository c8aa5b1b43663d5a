#pragma once

#include "picture/picture.hpp"
#include "volume/volume.hpp"

/// Each export holds a few slices at a time, and tells `monitor` how many are done.
namespace proxtomo {

enum class ExportFormat { tiff_folder, tiff_stack, zarr, hdf5 };

/// Floats, or with 8 or 16 `bits` the integers whose range `window` spans.
struct PixelType {
  int bits = 32;
  Window window = {};

  [[nodiscard]] double top() const { return (1 << bits) - 1; }
  /// In this machine's byte order.
  [[nodiscard]] std::vector<std::byte> bytes_of(const std::vector<float>& image) const;
};

/// A folder with one file for each finished slice.
void export_tiff(const Volume& volume, Range slices, const Path& folder, PixelType type,
                 const Monitor& monitor);
/// One file that ImageJ and Fiji open as a stack, with its voxel size.
void export_tiff_stack(const Volume& volume, Range slices, const Path& file, PixelType type,
                       const Monitor& monitor);

/// OME-Zarr 0.4, halved in all three dimensions from level to level.
void export_zarr(const Volume& volume, Range slices, const Path& folder, const Monitor& monitor);

/// A volume with its data in gzip chunks.
void export_hdf5(const Volume& volume, Range slices, const Path& file, const Monitor& monitor);

/// What an earlier export in this format left.
OutputKind export_kind(ExportFormat format);

/// The header of a volume that has only these of the slices.
VolumeHeader header_of_part(const Volume& volume, Range slices);

/// A slice, or zeros if it is not finished.
inline std::vector<float> slice_or_zeros(const Volume& volume, const std::vector<std::uint8_t>& done,
                                         Index slice) {
  return done[slice] != 0 ? volume.read_slice(slice)
                          : std::vector<float>(volume.header().size * volume.header().size);
}

}  // namespace proxtomo
