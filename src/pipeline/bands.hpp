#pragma once

#include "prepare/center.hpp"
#include "prepare/sinogram.hpp"

/// The few bands of rows that a job is measured on.
namespace proxtomo {

/// Slices, evenly spread over the detector.
std::vector<Range> even_bands(const Scan& scan, Index bin);

/// What a few whole frames show.
struct Overview {
  std::vector<Range> bands;  ///< the even ones, or else spread over the slices that have beam and sample
  std::vector<Index> unlit_rows;
};
Overview take_overview(const Scan& scan, Index bin, Range crop);

/// Each band's mean row, without the views and the edge columns that have no light.
struct BandMeans {
  Sinograms sinograms;
  std::vector<double> rows;    ///< the middle of each
  std::vector<Index> views;    ///< those that are left
  std::vector<double> angles;  ///< theirs
  Range columns;               ///< of the raw detector

  std::vector<Index> lost_views, lost_columns;  ///< in all bands; numbered as in the scan
  double masked_share = 0;                      ///< of the other rays, in the rows that have any
};
/// Rings stay in. Refuses a scan that has no usable pixel there.
BandMeans mean_bands(const Scan& scan, Preparation preparation, const std::vector<Range>& bands, int threads);

}  // namespace proxtomo
