#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// One detector row through all views, each array [view][column], while it is being cleaned.
/// Corrections change the blank or mask a ray and never touch the counts, which stay Poisson.
struct Row {
  Index views = 0, columns = 0;
  std::vector<float> attenuation;          ///< NaN where the ray is masked
  std::vector<float> counts, blank, dark;  ///< empty unless the input is counts

  [[nodiscard]] bool has_counts() const { return !counts.empty(); }
  [[nodiscard]] float at(Index view, Index column) const { return attenuation[view * columns + column]; }
  void mask(Index ray) { attenuation[ray] = std::numeric_limits<float>::quiet_NaN(); }

  /// The noise of a ray's attenuation, but for a factor that all rays share.
  [[nodiscard]] float relative_noise(Index ray) const {
    return has_counts() ? std::sqrt(counts[ray]) / (counts[ray] - dark[ray]) : 1;
  }
};

/// That shared factor, measured from the row itself. It is 1 for Poisson counts.
double noise_scale(const Row& row);

/// Fills each run of NaN from its two ends; values that are all NaN become `otherwise`.
void interpolate_gaps(std::span<float> values, float otherwise = 0);
/// The attenuation with its masked rays filled in along the detector.
std::vector<float> inpainted(const Row& row);

/// Joins as many columns as there are rows. Counts are summed over the unmasked rays.
Row bin_rows(std::vector<Row> rows);

}  // namespace proxtomo
