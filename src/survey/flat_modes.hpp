#pragma once

#include "clean/edges.hpp"
#include "survey/center.hpp"

/// A beam that moves changes its flats in a few ways, its modes. The air beside the sample shows how much of
/// each a view has, and the flats carry that on behind the sample (Van Nieuwenhove et al., 2015).
namespace proxtomo {

struct FlatModes {
  std::vector<std::vector<float>> mixes;    ///< [mode][flat]: of the flats less the dark; adds to a blank
  std::vector<std::vector<float>> weights;  ///< [mode][view]
};

/// `flats` is [flat][band][column], less the dark, on the columns of the sinograms. Gives no modes unless the
/// air then fits clearly better.
FlatModes fit_flat_modes(const std::vector<std::vector<float>>& flats, const Sinograms& sinograms,
                         const Edges& edges);

}  // namespace proxtomo
