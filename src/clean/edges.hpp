#pragma once

#include <array>

#include "base/numeric.hpp"

namespace proxtomo {

/// What the two edges of the detector see.
struct Edges {
  std::array<bool, 2> covered{};  ///< left, right: the sample reaches past it in some views
  std::array<bool, 2> is_air{};
  double peak = 0;           ///< the attenuation of the sample's thick parts
  std::vector<float> level;  ///< each view's attenuation in air; empty if no edge sees only air
  double noise = 0;          ///< of a level
  bool drifts = false;       ///< the levels differ from zero by more than their noise
  /// What the right edge has more than the middle. Empty unless both edges are air and differ clearly.
  std::vector<float> lean;
};

/// What is known beforehand.
struct AirRule {
  double known_drift = 0;  ///< air may be this far from clear
  double peak = 0;  ///< of a sample that is not in these rows, which are then air if they outshine the flats
  bool dim_is_matter = false;  ///< a level edge that is never quite clear lies in a bath, or in the sample
};

/// From sinograms that are [view][column], without gaps. An edge that is level is air if it is clear at some
/// time, or if the sample's outline rises from it.
Edges examine_edges(const std::vector<std::vector<float>>& sinograms, Index views, const AirRule& rule = {});

/// The mask of the air: the columns between the first and the last that are ever darker than their edge, with
/// a margin. `sway` is [sinogram][column], and says how far the beam itself may darken each.
Range shadow_of(std::span<const std::vector<float>> sinograms, Index views,
                std::span<const double> sway = {});

/// The attenuation of the thick parts, which that share of the rays stay below.
double peak_of(const std::vector<float>& sinogram, double share = 0.98);

/// A series with as much of its change from view to view as stands above the noise.
std::vector<float> without_noise(const std::vector<float>& series, double noise);

}  // namespace proxtomo
