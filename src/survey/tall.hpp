#pragma once

#include "survey/band_reader.hpp"
#include "survey/survey.hpp"

/// The surveys of a sample that is taller than the beam. Each gives nothing for a scan that is not of its
/// kind.
namespace proxtomo {

/// Several scans at different heights. Refuses those that do not overlap.
std::optional<Survey> measure_stack(const BandReader& reader, const Request& request, Notes& notes);
std::optional<Survey> measure_helix(const BandReader& reader, const Request& request, Notes& notes);

/// The first row to the last that has beam.
Range lit_rows(const Scan& scan, const Request& request);

/// Moves the heights so that the volume begins with the first whole slice, and `anchor` stays on a slice's
/// first row. `top` and `bottom` are those of what is seen whole. Gives the move.
double frame_tower(Tower& tower, double top, double bottom, double anchor, Index bin);

}  // namespace proxtomo
