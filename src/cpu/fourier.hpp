#pragma once

#include "cpu/fourier_plan.hpp"
#include "cpu/half_spectra.hpp"

namespace proxtomo::cpu {

/// A non-uniform FFT from images to each view's spectrum, and from there to the views. Each grid column is
/// transformed, used and dropped while it is in cache.
class FourierTransforms {
 public:
  /// See FourierPlan for `rough_within`.
  FourierTransforms(const Geometry& geometry, int threads, std::optional<double> rough_within = {});

  /// Either end is arrays, or else a hook.
  struct End {
    std::span<float* const> planes = {};
    RealRows::Hook hook = {};
  };
  void project(Workshop& workshop, Index slices, const End& images, const End& sinograms) const;
  /// The exact transpose.
  void back_project(Workshop& workshop, Index slices, const End& sinograms, const End& images) const;

 private:
  class Ring;

  [[nodiscard]] RealRows image_rows(const End& images) const;
  [[nodiscard]] RealRows view_rows(const End& sinograms) const;
  /// For the samples whose first tap is in one of these columns.
  void sample_columns(const Workshop::Group& group, Range firsts, const Ring& ring) const;
  void spread_columns(const Workshop::Group& group, Range columns, const Ring& ring) const;

  Index size_, columns_, views_;
  FourierPlan plan_;
  std::vector<std::vector<GriddingKernel::Sample>> samples_;  ///< by the column of their first tap
  HalfSpectra grid_;
  LaneFft view_fft_;
  std::vector<float> row_scales_;  ///< with a half, since the grid's transform is doubled
  std::vector<std::int32_t>
      row_places_;  ///< in a column, for the transform that has its frequencies in order
  std::vector<std::int32_t> empty_places_;  ///< the others
};

}  // namespace proxtomo::cpu
