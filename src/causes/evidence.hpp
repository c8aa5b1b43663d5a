#pragma once

#include "clean/edges.hpp"
#include "job/request.hpp"
#include "survey/band_reader.hpp"

/// Finds why a scan fits no image, by fitting each known cause to what no image explains, and mends it.
namespace proxtomo::causes {

/// A value for each view of the scan.
using Series = std::vector<double>;

/// What stays the same while mends are tried. Lengths are in raw pixels.
struct Scene {
  const Scan& scan;
  const Request& request;
  const BandMeans& means;  ///< with the tilt, the lifts and the beam of `start`, but not its other mends
  const Edges& edges;
  Preparation start;
  std::vector<double> heights = {},
                      noises = {};          ///< of each band; heights count from the detector's middle row
  double depth = 0, deepest = 0;            ///< the attenuation of the thick parts, and of the very thickest
  std::vector<Index> usable = means.views;  ///< the views that are fitted
  Index bin = 1;                            ///< columns that count as one
  bool changes = false;  ///< the sample does, and that would pass for any fault that is not steady

  [[nodiscard]] Index views() const { return std::ssize(start.angles); }
  /// Whether the sample reaches past the detector.
  [[nodiscard]] bool is_wide() const { return edges.covered[0] || edges.covered[1]; }
  /// From the axis to the farther edge.
  [[nodiscard]] double reach() const {
    return std::max(start.calibration.center - means.columns.begin,
                    means.columns.end - start.calibration.center);
  }
  /// -1 at the scan's start and 1 at its end.
  [[nodiscard]] double time(Index view) const {
    const std::vector<Index>& numbers = scan.view_numbers;
    return 2.0 * (numbers[view] - numbers.front()) / (numbers.back() - numbers.front()) - 1;
  }
  /// `start`, without the beam that is in the means already.
  [[nodiscard]] Preparation draft() const;
};

Scene scene_of(const Scan& scan, const Request& request, const BandMeans& means, const Edges& edges,
               const Preparation& start);

/// Some views of the bands, with the mends of a draft. Columns are binned.
struct Evidence {
  Sinograms bands;
  std::vector<Index> views;
  std::vector<double> angles;  ///< of those views
  double center = 0;           ///< a column of the bands
  double reach = 0;            ///< the columns on either side of it that the moments span
  Range shadow;                ///< of the sample
  Hardening hardening;

  [[nodiscard]] Index columns() const { return std::ssize(bands[0]) / std::ssize(views); }
};

/// `views` are among those of the means. They go through the code that mends the rows of a job.
Sinograms mended_bands(const Scene& scene, const Preparation& draft, const std::vector<Index>& views);
Evidence evidence_of(const Scene& scene, const Preparation& draft, const std::vector<Index>& views);

/// At most so many of them, evenly spread from the first to the last.
std::vector<Index> spread(const std::vector<Index>& all, Index most);

}  // namespace proxtomo::causes
