#pragma once

#include <array>

#include "scan/frame_names.hpp"
#include "scan/series.hpp"

/// Which series in and beside a folder are a scan's views, flats and darks. Names propose each role, and the
/// frames confirm it.
namespace proxtomo {

/// With the one in front that has the best claim to be the views, by its own name or also by its folder's.
std::vector<ImageSeries> ranked(std::vector<ImageSeries> all, bool with_folder);
/// Whether a series that is named for flats or darks is a sample's views all the same, as "dark_chocolate".
bool is_a_sample(const ImageSeries& series, const std::string& name, const ImageSeries& views);

struct ChosenViews {
  ImageSeries series;
  std::vector<ImageSeries> others;  ///< in the same folder
};

/// The one long series in a folder or a pattern, or else in one of the folder's own. Refuses where there is
/// none, or two could be meant.
ChosenViews choose_views(const Path& input);

/// The files of the flats: those among the views, or else in a folder there, or else one folder up. Refuses
/// where two sets could be meant.
std::vector<Path> choose_flats(const ChosenViews& views);
/// The same for the views' darks, and for any that the `flats` have of their own.
std::array<std::vector<Path>, 2> choose_darks(const ChosenViews& views, const std::vector<Path>& flats);

/// Whether a folder is that of another scan's flats or darks.
bool holds_only_fields(const Path& folder);

}  // namespace proxtomo
