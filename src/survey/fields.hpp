#pragma once

#include "clean/calibration.hpp"

/// Judges flats, darks and the kind of input from a few bands of rows.
namespace proxtomo {

/// The pixels of some bands of rows, frame by frame.
using Samples = std::vector<std::vector<float>>;
/// Of at most `most` frames, evenly spread.
Samples sample_frames(const Stack& stack, const std::vector<Range>& bands, Range crop,
                      Index most = kMostFrames);

/// The darks that agree with the rest in level and in pattern.
std::vector<Index> sound_darks(const Samples& darks, Notes& notes);
/// The same for flats, once those without beam and those with the sample's shadow are gone, however many.
/// Gives none if the views have a beam and no flat does.
std::vector<Index> sound_flats(const Samples& flats, const Samples& views, double dark_level, Notes& notes);

/// The level from which a pixel holds no measurement: the top of its type, or any top at which counts pile
/// up. Infinite if there is none, or if so much of the flats is clipped that masking it would leave no image.
/// Warns where that is more than a few stuck pixels.
double saturation_level(const Samples& views, const Samples& flats, const Samples& darks, bool integer,
                        Notes& notes);
/// Sets the levels by which bad rays are known, from the frames in use.
void measure_levels(const Samples& views, const Samples& flats, const Samples& darks,
                    Calibration& calibration);

/// Counts a photon, from the scatter between successive flats; nothing if they do not scatter.
std::optional<double> measure_gain(const Samples& flats, const Calibration& calibration, double dark_level);

/// Refuses where the values leave it in doubt.
InputKind infer_kind(const Scan& scan, const Samples& views, const Samples& flats, Index columns,
                     Notes& notes);

/// The finite values of all frames.
std::vector<float> pooled(const Samples& frames);

}  // namespace proxtomo
