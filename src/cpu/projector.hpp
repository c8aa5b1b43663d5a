#pragma once

#include <memory>
#include <span>

#include "base/threads.hpp"
#include "solve/backend.hpp"

namespace proxtomo::cpu {

/// The ray projectors interleave this many slices. A lane's arithmetic is the same at both widths.
inline constexpr int kNarrow = 4, kWide = 16;
inline int lane_width(Planes planes) { return planes.size() <= kNarrow ? kNarrow : kWide; }

std::unique_ptr<ProjectorPair> parallel_ray_projector(const Geometry& geometry, int threads);

}  // namespace proxtomo::cpu
