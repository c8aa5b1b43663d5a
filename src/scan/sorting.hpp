#pragma once

#include "scan/frame_names.hpp"
#include "scan/series.hpp"

/// Which series in and beside a folder are a scan's views, flats and darks. Names propose each role, and the
/// frames confirm it.
namespace proxtomo {

struct ChosenViews {
  ImageSeries series;
  std::vector<ImageSeries> others;  ///< in the same folder
};

/// The one long series in a folder or a pattern, or else in one of the folder's own. Refuses where there is
/// none, or two could be meant.
ChosenViews choose_views(const Path& input);

/// The files of one role: those among the views, or else in a folder there, or else one folder up. Refuses
/// where two sets could be meant.
std::vector<Path> choose_fields(const ChosenViews& views, Role role);

/// Whether a folder is that of another scan's flats or darks.
bool holds_only_fields(const Path& folder);

}  // namespace proxtomo
