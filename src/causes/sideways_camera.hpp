#pragma once

#include "clean/calibration.hpp"

namespace proxtomo::causes {

/// Whether the axis runs along the rows. The matter in a line square to the axis is the same in every view,
/// so it is then the columns that keep their sums, and not the rows. Reads a few whole frames.
bool camera_is_on_its_side(const Scan& scan, const Calibration& calibration);

}  // namespace proxtomo::causes
