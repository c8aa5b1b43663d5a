#pragma once

#include "causes/evidence.hpp"

/// Causes that are known by a sign of their own, and not by a fit.
namespace proxtomo::causes {

/// Whether the axis runs along the rows. The matter in a line square to the axis is the same in every view,
/// so it is then the columns that keep their sums, and not the rows. Reads a few whole frames.
bool camera_is_on_its_side(const Scan& scan, const Calibration& calibration);

/// A warning, if the sample is so much wider than the detector that the usual padding leaves wrong values.
/// No view is inconsistent then, so this goes by the shape of the mean view, as if the sample were round.
std::string wide_sample_advice(const BandMeans& means, double center);

/// How far each view of a wide sample is to the right of its place, by its neighbours; empty if none jumps.
std::vector<float> find_jitter(const Scene& scene);

/// Of a coarse image from these views: its mean slope over the root mean square one. Less is sharper.
double smear_of(const Scene& scene, const Preparation& draft, const std::vector<Index>& views);

/// How far each view is above its place, from the pattern of some `rows`; empty if the sample keeps its
/// height. The `preparation` has the centre, and any shifts that are known.
std::vector<float> find_lifts(const Scene& scene, const Preparation& preparation, Range rows, int threads);

}  // namespace proxtomo::causes
