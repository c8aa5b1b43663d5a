#pragma once

#include "base/files.hpp"

/// The image files of a folder, grouped by their names. `recon` and the server's watcher both begin here.
namespace proxtomo {

/// Fewer frames than this are snapshots or fields, unless more speaks for a scan.
inline constexpr Index kLeastViews = 20;

/// Single images that differ only in a counter, an angle or a time; or one stack.
struct ImageSeries {
  std::vector<Path> files;  ///< in the natural order of their names
  std::string form;         ///< their names without the numbers
  Index pages = 0;          ///< of each file; 0 if that could not be read

  [[nodiscard]] Index frames() const { return std::ssize(files) * std::max<Index>(pages, 1); }
  [[nodiscard]] bool is_stack() const { return files.size() == 1 && pages != 1; }
  [[nodiscard]] std::string name() const { return files[0].stem(); }
  /// Such as "ct5s_*.tif".
  [[nodiscard]] std::string pattern() const;
  /// By their name, or as an export of ours.
  [[nodiscard]] bool are_slices() const;
};

/// To be the views: its frames, which count for less if `name` is that of flats or darks.
double claim_by_name(const ImageSeries& series, const std::string& name);

/// Those that are not hidden, in natural order.
std::vector<Path> entries_of(const Path& folder);

/// Of those `entries` that have the ending of an image. It reads the header of about one file in each series.
std::vector<ImageSeries> series_among(std::vector<Path> entries, bool opens_links = true);

/// Whether an input is no file, but a pattern for some, as "scan/ct5s_*.tif".
bool is_pattern(const Path& input);
/// The folder that a pattern looks in; any other input as it is.
Path without_pattern(const Path& input);
bool matches(const Path& file, const Path& pattern);

}  // namespace proxtomo
