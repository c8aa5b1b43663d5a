#pragma once

#include <memory>
#include <span>

#include "base/threads.hpp"
#include "solve/backend.hpp"

namespace proxtomo::cpu {

/// The ray projectors interleave this many slices. A lane's arithmetic is the same at both widths.
inline constexpr int kNarrow = 4, kWide = 16;
inline int lane_width(Planes planes) { return planes.size() <= kNarrow ? kNarrow : kWide; }

/// What a Fourier projector works in. Those that differ only in their angles can share it, in turn.
struct FourierScratch;

std::unique_ptr<ProjectorPair> parallel_ray_projector(const Geometry& geometry, int threads);
std::unique_ptr<ProjectorPair> fourier_projector(const Geometry& geometry, int threads,
                                                 std::shared_ptr<FourierScratch>& scratch);

}  // namespace proxtomo::cpu
