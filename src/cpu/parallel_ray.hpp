#pragma once

#include "base/aligned.hpp"
#include "cpu/projector.hpp"

namespace proxtomo::cpu {

/// What the two halves of the parallel-beam ray projector share.
struct ParallelRayPlan {
  /// Zero rays on either side of a packed view, so that a tile half off the detector needs no test.
  static constexpr Index kMargin = 32;

  struct View {
    Index index;
    Ray first_ray;
    Walk first_walk;
    Footprint weights;
  };

  Geometry geometry;
  int threads;
  std::vector<View> views;  ///< steep ones first, each kind by slope: neighbours touch the same pixels
  Index steep_views;
  Buffer packed;  ///< the sinograms as [view][margin, columns, margin][slice]
  int packed_width = 0;

  ParallelRayPlan(Geometry geometry, int threads);

  /// Makes `packed` large enough for `width` slices, with zero margins.
  void reserve(int width);
  [[nodiscard]] float* packed_view(Index position) const {
    return packed.get() + (position * (geometry.columns + 2 * kMargin) + kMargin) * packed_width;
  }
  /// The first of `count` packed rays about a column, moved to lie on the detector where they can.
  [[nodiscard]] const float* rays_about(Index position, double column, Index count) const {
    const Index first = std::min(static_cast<Index>(column) - count / 2, geometry.columns - count);
    return packed_view(position) + std::max<Index>(first, 0) * packed_width;
  }
};

void project_parallel(ParallelRayPlan& plan, Planes images, Planes sinograms);
void back_project_parallel(ParallelRayPlan& plan, Planes sinograms, Planes images);

}  // namespace proxtomo::cpu
