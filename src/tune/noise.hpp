#pragma once

#include "tune/spectra.hpp"

namespace proxtomo {

/// The power of a view's noise in each cell of a Spectrum.
struct Noise {
  std::vector<double> power;
  /// If not, it is a lower bound, since a scintillator moves noise to the slower waves.
  bool is_measured = false;
};

/// The power that Paganin's filter leaves of white noise in each cell of these slices, of a scan with
/// `height` of them.
std::vector<double> filtered_power(double length, Range slices, Index height);

/// From `differences` between flats, each over the root of two. A view's noise has `factor` times their
/// variance. Where they show no noise, it is `unmeasured`, which must have any filter's shape.
Noise noise_of(const Lines& differences, Index columns, double factor, const std::vector<double>& unmeasured);

/// Flats may be means of several frames, or the beam unsteady. So this holds the level of the noise to what
/// FBP, with the best gain for each cell, misses of the views left out, where that is least. The flats of
/// wide slices have waves enough to be the surer measure, and stand if they nearly agree.
Noise held_to(Noise noise, const Spectrum& by_fbp, bool is_wide = false);

}  // namespace proxtomo
