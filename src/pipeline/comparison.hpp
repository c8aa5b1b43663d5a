#pragma once

#include "pipeline/engine.hpp"

namespace proxtomo {

/// The FBP of the plan's slice that is nearest to `slice` of the scan, where it has most to show.
FbpRegion fbp_region(const Scan& scan, Plan plan, Index slice, Filter filter, int threads);

}  // namespace proxtomo
