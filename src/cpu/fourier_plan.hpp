#pragma once

#include "cpu/gridding.hpp"
#include "geometry/geometry.hpp"

namespace proxtomo::cpu {

/// Where each view's frequencies lie on the oversampled grid, worked out once for a geometry.
///
/// A view's spectrum at nu cycles a column is the image's transform at (nu cos, -nu sin), times that
/// of a square pixel. Real images need only the half-plane of non-negative column frequencies, so
/// views with cos < 0 are taken there and conjugated.
struct FourierPlan {
  /// Grid columns kept before frequency zero unless it is rough, and cells kept beyond either end of a
  /// column.
  static constexpr Index kColumnsBefore = GriddingKernel::kTaps / 2 - 1;
  static constexpr Index kColumnMargin = 8;

  /// A sample, and the grid column of its first tap.
  struct Placed {
    Index column;
    GriddingKernel::Sample sample;
  };

  /// A rough plan has fewer taps and shorter transforms. It is for images that are zero beyond `rough_within`
  /// pixels from the axis.
  FourierPlan(const Geometry& geometry, int threads, std::optional<double> rough_within = {});

  static Index grid_length(const Geometry& geometry, bool is_rough = false);
  /// Long enough that no part of the image wraps round onto the detector.
  static Index detector_length(const Geometry& geometry, double radius = kInfinity);

  [[nodiscard]] Index grid_columns() const { return grid / 2 + kernel.taps(); }
  [[nodiscard]] Index columns_before() const { return kernel.taps() / 2 - 1; }
  /// The samples whose first tap is in one of these grid columns, in the order of their slots.
  [[nodiscard]] std::vector<Placed> samples_in(Range columns) const;

  GriddingKernel kernel;
  Index grid, period;
  Index frequencies;              ///< of a view: 0 .. period / 2 - 1
  std::vector<float> correction;  ///< by row or column: 1 / the kernel's transform
  std::vector<Complex> factors;   ///< [view][frequency]: the pixel's transform, the shifts, 1 / period
  std::vector<bool> mirrored;

 private:
  [[nodiscard]] Placed place(Index view, Index frequency) const;

  std::vector<std::array<double, 2>> directions_;  ///< cos and sin of each view, negated if it is mirrored
};

/// For each grid column, the samples whose first tap is there, from the top of the column down.
std::vector<std::vector<GriddingKernel::Sample>> samples_by_column(const FourierPlan& plan, int threads);

}  // namespace proxtomo::cpu
