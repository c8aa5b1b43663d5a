#pragma once

#include "survey/band_reader.hpp"

/// Phase contrast draws a bright and a dark fringe along every edge. Behind one material a view is
/// (1 - l^2 Laplacian) of what absorption alone would give, and Paganin's filter of the length l undoes that.
namespace proxtomo {

/// Views that were resampled or sharpened ripple as if they had a length of up to this.
inline constexpr double kLeastPhaseLength = 0.9;

/// The l of the sample's outline in unfiltered `means`, on the sides that are air. It is 0 without fringes.
double length_of_outline(const BandMeans& means, std::array<bool, 2> is_air);

/// The preparation's length, or less if that would blur the strongest edges inside this slice. They may be of
/// another material than the outline is.
double length_within_edges(Row row, const Preparation& preparation);

}  // namespace proxtomo
