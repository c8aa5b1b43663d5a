#pragma once

#include <optional>

#include "scan/stack.hpp"

/// Files that hold only frames: TIFF, EDF and FITS.
namespace proxtomo {

/// "TIFF", "EDF" or "FITS", by the file's first bytes; empty for anything else.
std::string image_format(const Path& path);
bool has_image_extension(const Path& path);

/// With `lone_sinogram`, the rows of a file's only image are the frames.
std::shared_ptr<const Source> image_source(const Path& path, bool lone_sinogram = false);

/// The stack with its frames and rows changing places: for images that are sinograms.
std::shared_ptr<const Source> transposed(Stack stack);

std::shared_ptr<const Source> tiff_source(const Path& path);
/// Whether `export` wrote it, as a slice or as a stack.
bool is_exported_tiff(const Path& path);
std::shared_ptr<const Source> edf_source(const Path& path);
/// From the header of the first image. `key` is in lower case.
std::optional<double> edf_number(const Path& path, const std::string& key);
std::shared_ptr<const Source> fits_source(const Path& path);

}  // namespace proxtomo
