#pragma once

#include "clean/sinogram.hpp"

/// The few bands of rows that a job is measured on.
namespace proxtomo {

/// Slices, evenly spread over the detector.
std::vector<Range> even_bands(const Scan& scan, Index bin);

/// Several times as many over the same height, for what the noise hides in a few. None if there is no room.
std::vector<Range> more_bands(const std::vector<Range>& bands, Index bin);

std::vector<Range> detector_rows(std::vector<Range> bands, Index bin);

/// Frames that are packed with many others cost too much to read whole.
inline bool reads_whole_frames(const Scan& scan) { return scan.views.layout().packed_frames <= 16; }

/// What a few whole frames show.
struct Overview {
  std::vector<Range> bands;  ///< the even ones, or else spread over the slices that have beam and sample
  std::vector<Index> unlit_rows;
  std::optional<Range> clearest;  ///< a band that may pass over the sample
};
Overview take_overview(const Scan& scan, Index bin, Range crop);

/// The scan with only these views, and a quick way to clean its rows: unbinned, with few flats, and with
/// rings.
std::pair<Scan, Preparation> glimpse(Scan scan, Preparation preparation, const std::vector<Index>& views);

}  // namespace proxtomo
