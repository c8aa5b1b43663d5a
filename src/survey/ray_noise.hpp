#pragma once

#include "clean/sinogram.hpp"
#include "tune/noise.hpp"

namespace proxtomo {

/// The noise of a slice.
struct RayNoise {
  double gradient = 0;     ///< of the data term at a pixel
  double pixel_share = 0;  ///< of that, the part that is the misfit of square pixels
  double variance = 0;     ///< of a ray's attenuation; sooner too low than too high
  double residual = 0;     ///< the squared residual that noise alone leaves

  /// What `--tv auto` stands for.
  [[nodiscard]] double tv() const;
};
/// Cleaned.
Row read_slice(const Scan& scan, const Preparation& preparation, Index slice);
/// Cleaned, but without any phase filter, after which neighbours no longer show the noise.
Row unfiltered_slice(const Scan& scan, Preparation preparation, Index slice);
/// From such a slice, of a scan with `height` of them. It is the noise that the filter leaves, or nothing if
/// all its rays are masked.
std::optional<RayNoise> ray_noise_of(const Row& row, const Preparation& preparation, Index height);
/// Figure by figure.
RayNoise median_of(const std::vector<RayNoise>& slices);

/// The spectrum of the noise in these slices, from the flats. `middle` is one of them.
Noise noise_spectrum(const Scan& scan, const Preparation& preparation, Range slices, const Row& middle,
                     double variance);

}  // namespace proxtomo
