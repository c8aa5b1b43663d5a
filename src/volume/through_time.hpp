#pragma once

#include "volume/planes.hpp"

namespace proxtomo {

/// What the report shows of a series. Steps are spread evenly where there are too many.
struct ThroughTime {
  /// Planes across z, with how far each voxel's value ranges over the steps.
  PlaneStack change;
  /// A plane for each step: the slice that changes most, and the upright cut through the row that does.
  PlaneStack level, upright;
  Index slice = 0, row = 0;
  std::vector<double>
      speeds;  ///< the root mean square change of those planes across z, since the step before
};

/// Each stack has at most `budget` values.
ThroughTime sample_through_time(const Volume& volume, Index budget);

}  // namespace proxtomo
