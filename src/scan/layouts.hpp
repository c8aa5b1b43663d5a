#pragma once

#include "hdf5/hdf5.hpp"
#include "scan/scan.hpp"

/// One reader a layout. Each gives nothing if the input is not in its layout, and leaves the angles
/// in the file's own unit, or empty.
namespace proxtomo {

using Hdf5Reader = std::optional<Scan>(const h5::Handle& file, const ScanOptions& options, Notes& notes);
Hdf5Reader read_named_paths, read_data_exchange, read_nexus, read_mogno, read_imx, read_fxi, read_als;

/// The paths of a file's NXtomo entries.
std::vector<std::string> tomography_entries(hid_t file);
inline constexpr const char* kFramesOfEntry = "/instrument/detector/data";

/// The input is a folder, or a pattern for some of its files.
Scan read_image_folder(const ScanOptions& options, Notes& notes);
/// The TIFF, EDF and FITS files in a folder of flats or darks, with those in its `before` and `after`; or
/// those that match a pattern.
std::vector<Path> field_files(const Path& place);

/// Turns the views of image files round if they are sinograms: as `images` says, or else by their names.
void settle_images(Scan& scan, const std::string& images, Notes& notes);

/// The paths of the datasets that could be stacks of frames, largest first.
std::vector<std::string> image_datasets(const h5::Handle& file);

/// Its `units`, or the `unit` that nxtomomill 0.7 and 0.8 write.
std::optional<std::string> unit_of(hid_t dataset);
/// A dataset's values, converted from its own unit, or else from `assumed`, to `wanted`. Units are of length
/// or energy. Empty if there is no such dataset, or it has no unit. Refuses a unit that is not known.
std::vector<double> read_quantities(hid_t group, const std::string& path, const std::string& assumed,
                                    const std::string& wanted);
/// The first positive one in any of `paths`.
std::optional<double> read_quantity(hid_t group, const std::vector<std::string>& paths,
                                    const std::string& assumed, const std::string& wanted);

/// Takes the scan's angles and their unit from a dataset.
void read_angles(hid_t group, const std::string& path, Scan& scan);

/// Sorts a stack into views, flats and darks by NXtomo's keys 0, 1 and 2, and keeps the views' angles.
void sort_by_key(const std::shared_ptr<const Source>& frames, const std::vector<double>& keys, Scan& scan,
                 Notes& notes);

}  // namespace proxtomo
