#pragma once

#include "base/aligned.hpp"
#include "cpu/projector.hpp"

namespace proxtomo::cpu {

/// Follows rays one by one through interleaved images: the projector for a fan beam, where no two
/// rays are parallel, and the sweep of ART, where each ray must see the work of the one before.
class RayTracer final : public ProjectorPair {
 public:
  RayTracer(const Geometry& geometry, int threads);

  void project(Planes images, Planes sinograms) override;
  void back_project(Planes sinograms, Planes images) override;

  /// For each ray i of `order`: x += relaxation * weight_i * (b_i - <r_i, x>) r_i / |r_i|^2.
  void art_sweep(Planes images, Planes sinograms, Planes weights, std::span<const Index> order,
                 float relaxation);

  struct Plan {
    Index size;
    int threads;
    std::vector<Walk> walks;
    Buffer pixels;  ///< [row][column][slice], with a border of one pixel
    Buffer rays;    ///< [ray][slice], twice: values, then ART's weights
  };

 private:
  Plan plan_;
};

}  // namespace proxtomo::cpu
