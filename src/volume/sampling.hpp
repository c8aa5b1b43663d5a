#pragma once

#include "picture/picture.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// At most `most` of the finished slices, evenly spread.
std::vector<Index> spread_slices(const Volume& volume, Index most);
std::vector<Index> spread_among(const std::vector<std::uint8_t>& done, Index most);

/// One that suits most voxels of most steps.
Window usual_window(const Volume& volume);

/// From the least voxel of the finished slices to the greatest. A dense grain may be a few voxels, so all are
/// read.
Window whole_window(const Volume& volume);

}  // namespace proxtomo
