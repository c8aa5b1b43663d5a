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

/// From sinograms that are [view][column], without gaps. An edge that is level is air if it is clear at some
/// time, or within `known_drift` of clear, or if the sample's outline rises from it.
Edges examine_edges(const std::vector<std::vector<float>>& sinograms, Index views, double known_drift = 0);

/// The attenuation of the thick parts.
double peak_of(const std::vector<float>& sinogram);

/// A series with as much of its change from view to view as stands above the noise.
std::vector<float> without_noise(const std::vector<float>& series, double noise);

}  // namespace proxtomo
