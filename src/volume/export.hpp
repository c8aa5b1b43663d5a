#pragma once

#include "picture/picture.hpp"
#include "volume/volume.hpp"

/// Each export holds a few slices at a time, and tells `monitor` how many are done.
namespace proxtomo {

enum class ExportFormat { tiff_folder, tiff_stack, zarr, hdf5 };

/// The slices, steps and pixels to export.
struct Selection {
  Range slices, steps;
  Box box;

  /// As the volume numbers them, step by step.
  [[nodiscard]] std::vector<Index> images(const Volume& volume) const;
  /// The box of one of those, or zeros if it is not finished.
  [[nodiscard]] std::vector<float> read(const Volume& volume, const std::vector<std::uint8_t>& done,
                                        Index image) const;
};

/// Floats, or with 8 or 16 `bits` the integers whose range `window` spans. Viewers show a series of floats in
/// it.
struct PixelType {
  int bits = 32;
  Window window = {};

  [[nodiscard]] double top() const { return (1 << bits) - 1; }
  /// In this machine's byte order.
  [[nodiscard]] std::vector<std::byte> bytes_of(const std::vector<float>& image) const;
};

/// A folder with one file for each finished slice.
void export_tiff(const Volume& volume, const Selection& part, const Path& folder, PixelType type,
                 const Monitor& monitor);
/// One file that ImageJ and Fiji open as a stack, or a series as a hyperstack, with its voxel size.
void export_tiff_stack(const Volume& volume, const Selection& part, const Path& file, PixelType type,
                       const Monitor& monitor);

/// OME-Zarr 0.4, halved in all three dimensions from level to level. Viewers show a series in `window`.
void export_zarr(const Volume& volume, const Selection& part, const Path& folder, Window window,
                 const Monitor& monitor);

/// A volume with its data in gzip chunks.
void export_hdf5(const Volume& volume, const Selection& part, const Path& file, const Monitor& monitor);

/// What an earlier export in this format left.
OutputKind export_kind(ExportFormat format);

/// The header of a volume that has only this part.
VolumeHeader header_of_part(const Volume& volume, const Selection& part);

}  // namespace proxtomo
