#pragma once

#include <optional>

#include "clean/row.hpp"

namespace proxtomo {

/// Where each ray's signal exceeds this many photons and that share of its blank, a view has no dark rays.
inline float dark_signal(float dark_noise) { return std::max(40.0F, 4 * dark_noise + 1); }
inline constexpr float kDarkShare = 0.003F;

/// Masks runs of rays that surely had under a hundredth of their beam: behind a shutter, a pillar or metal.
/// A few zeros in a weak beam are data, and stay. `dark_noise` is in photons.
void mask_stopped_rays(Row& row, Index view, double dark_noise);

/// Where a ray's surroundings have few photons, replaces the logarithm, which is then biased or infinite, by
/// its tangent at their mean. Where they have no more than the dark, it masks the ray.
void linearise_low_counts(Row& row, Index view);

/// Masks rays, and blots of a few, that are far brighter than all but one of those around them, with
/// their halos and tails.
void remove_zingers(Row& row);

/// What tells a ring from the sample. Matter that is round about the axis shows on both sides of it, and all
/// other matter moves across the detector as the sample turns.
struct Rotation {
  std::span<const double> angles;
  double axis;  ///< a column of the row

  [[nodiscard]] Index mirror(double column) const { return std::lround(2 * axis - column); }
};

/// Finds bands of columns that step away from their neighbours for a good part of the scan. It corrects the
/// blank of those with a small, steady error, and masks the others for as long as they are wrong.
void remove_defects(Row& row, const Rotation& rotation);

/// Corrects the blank for each column's small error. Unless `always`, a correction shrinks where it is in
/// doubt.
void remove_rings(Row& row, const Rotation& rotation, bool always);

/// Moves each view to the left by its number of columns, if there are any, and by `lean` more. What comes
/// from beyond the detector is masked.
void shift_views(Row& row, std::vector<float> shifts, double lean);

}  // namespace proxtomo
