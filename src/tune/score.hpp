#pragma once

#include "tune/fold.hpp"
#include "tune/noise.hpp"

namespace proxtomo {

/// How bad a trial is. Its figures are `ramp_weighted` squares.
struct Score {
  Polish polish;               ///< with which the rest holds
  double total = 0;            ///< the image's squared error, plus a constant if the noise is not known well
  double image_error = 0;      ///< a rougher estimate of that error, which needs no noise
  std::vector<double> misses;  ///< each view left out's part of the total, whose scatter is its doubt
  double miss = 0;             ///< of those views in all, with their noise
  double excess = 0;           ///< of the total, what a fit of the right closeness would save
  double finest = 0;           ///< the image's own power in the top quarter of the bands

  /// By more than the scatter between the views explains, after taking off `allowance`.
  [[nodiscard]] bool is_better_than(const Score& other, double allowance) const;

  auto fields() { return std::tie(polish, total, image_error, misses, miss, excess, finest); }
};

/// With the best of the `polishes`.
Score score_of(const Predictions& predictions, const Geometry& geometry, const Noise& noise,
               const std::vector<Polish>& polishes);

}  // namespace proxtomo
