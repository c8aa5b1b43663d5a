#pragma once

#include "picture/picture.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// At most `most` of the finished slices, evenly spread.
std::vector<Index> spread_slices(const Volume& volume, Index most);

/// A few hundred thousand voxels from all over the finished slices.
std::vector<float> sample_voxels(const Volume& volume);

}  // namespace proxtomo
