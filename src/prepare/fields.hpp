#pragma once

#include "prepare/calibration.hpp"

/// Judges flats, darks and the kind of input from a few bands of rows.
namespace proxtomo {

/// The pixels of some bands of rows, frame by frame.
using Samples = std::vector<std::vector<float>>;
/// Of at most `most` frames, evenly spread.
Samples sample_frames(const Stack& stack, const std::vector<Range>& bands, Range crop,
                      Index most = kMostFrames);

/// The frames that agree with the rest in level and in pattern. `kind` is "flat" or "dark".
std::vector<Index> sound_frames(const Samples& frames, const std::string& kind, Notes& notes);

/// Counts a photon, from the scatter between successive flats; nothing if they do not scatter.
std::optional<double> measure_gain(const Samples& flats, const std::vector<Index>& sound, double dark_level);

void warn_if_saturated(const Samples& flats, Notes& notes);

InputKind infer_kind(const Scan& scan, const Samples& views, const Samples& flats, Index columns,
                     Notes& notes);

/// The finite values of all frames.
std::vector<float> pooled(const Samples& frames);

}  // namespace proxtomo
