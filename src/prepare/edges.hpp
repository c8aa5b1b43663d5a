#pragma once

#include <array>

#include "base/numeric.hpp"

namespace proxtomo {

/// What the two edges of the detector see.
struct Edges {
  std::array<bool, 2> covered{};  ///< left, right: the sample reaches past it in some views
  std::vector<float> air;         ///< each view's attenuation in air; empty if no edge sees only air
  bool drifts = false;            ///< `air` differs from zero by more than its noise
};

/// From sinograms that are [view][column], without gaps.
Edges examine_edges(const std::vector<std::vector<float>>& sinograms, Index views);

}  // namespace proxtomo
