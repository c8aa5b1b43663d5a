#pragma once

#include "clean/sinogram.hpp"

namespace proxtomo {

/// How the views of a tall sample lie in its volume. Rows are raw ones, and count downwards.
struct Tower {
  /// For each view, the volume's row that the detector's first one shows. Empty for any other sample.
  std::vector<double> heights;
  Index rows = 0;   ///< of the volume
  Index views = 0;  ///< of a slice's sinogram
  bool is_helix = false;
  double coverage = 1;  ///< how often each ray of a slice is usually measured
  /// Of a helix: [row][cropped column], the error of each pixel's attenuation, or NaN if it is to be left
  /// out.
  std::vector<float> pixel_errors = {};

  [[nodiscard]] bool empty() const { return heights.empty(); }
  /// Where its lit rows begin and end, in all of its views.
  [[nodiscard]] std::pair<double, double> reach_of(const Piece& piece) const;
  /// The views that see this row best: one scan of several, or a run of a helix.
  [[nodiscard]] Range views_at(const std::vector<Piece>& pieces, double row) const;

  auto fields() { return std::tie(heights, rows, views, is_helix, coverage, pixel_errors); }
};

/// A run of one piece's views as a scan, and how it is cleaned so that its axis and its sample come to lie as
/// `common` has them.
std::pair<Scan, Preparation> aligned_part(const Scan& scan, const Preparation& common, const Piece& piece,
                                          Range views);

/// Only these views, which are in order. Unlike `glimpse`, it keeps every flat.
std::pair<Scan, Preparation> with_views(std::pair<Scan, Preparation> all, const std::vector<Index>& views);

/// Turns some views of a cleaned slice into their opposites.
void mirror_views(Row& row, const std::vector<bool>& which, const Preparation& preparation);

}  // namespace proxtomo
