#pragma once

#include "tune/fold.hpp"

namespace proxtomo {

/// A view's mean square with each frequency weighted by the ramp. By the Fourier slice theorem, its mean over
/// the views is the image's squared error, plus a constant for their noise.
double ramp_weighted(const Spectrum& spectrum);

/// How bad a trial is.
struct Score {
  std::vector<double> misses;  ///< `ramp_weighted` of each view left out
  double overfit = 0;          ///< what those views cannot see
  double image_error = 0;      ///< a rough estimate of the part of the misses that is not their noise

  [[nodiscard]] double total() const { return mean(misses) + overfit; }
  /// By more than the scatter between the views explains, after taking off `allowance`.
  [[nodiscard]] bool is_better_than(const Score& other, double allowance) const;
};

/// `noise` is the variance of a ray's attenuation, and should sooner be too low than too high.
Score score_of(const std::vector<Spectrum>& missed, const std::vector<Spectrum>& fitted,
               const Geometry& geometry, double noise);

}  // namespace proxtomo
