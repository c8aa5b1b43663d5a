#pragma once

#include <memory>
#include <span>

#include "base/threads.hpp"
#include "geometry/geometry.hpp"

namespace proxtomo::cpu {

/// One array a slice.
using Planes = std::span<float* const>;

/// The ray projectors interleave this many slices. A lane's arithmetic is the same at both widths.
inline constexpr int kNarrow = 4, kWide = 16;
inline int lane_width(Planes planes) { return planes.size() <= kNarrow ? kNarrow : kWide; }

/// A projector and its exact transpose. Results do not depend on the number of threads or slices.
class ProjectorPair {
 public:
  ProjectorPair() = default;
  ProjectorPair(const ProjectorPair&) = delete;
  ProjectorPair& operator=(const ProjectorPair&) = delete;
  virtual ~ProjectorPair() = default;

  virtual void project(Planes images, Planes sinograms) = 0;
  virtual void back_project(Planes sinograms, Planes images) = 0;
};

std::unique_ptr<ProjectorPair> parallel_ray_projector(const Geometry& geometry, int threads);
std::unique_ptr<ProjectorPair> fourier_projector(const Geometry& geometry, int threads);

}  // namespace proxtomo::cpu
