#pragma once

#include <array>

#include "volume/volume.hpp"

namespace proxtomo {

/// Some parallel planes of a volume, each at every `stride`-th voxel.
struct PlaneStack {
  std::vector<Index> places;  ///< along the axis that they cross
  Index height = 0, width = 0, stride = 1;
  std::vector<float> values;  ///< [plane][row][column]; NaN in a slice that is not finished
};

/// At least `least` planes of a box that has as many, all NaN. Where some are left out their number is odd,
/// so that one is in the middle.
PlaneStack lay_out_planes(Index depth, Index height, Index width, Index budget, Index least);

/// The planes across z, y and x of one step, with at most `budget` values each: all of them whole, if that
/// fits.
std::array<PlaneStack, 3> sample_planes(const Volume& volume, Index step, Index budget);

}  // namespace proxtomo
