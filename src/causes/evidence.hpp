#pragma once

#include <string>

#include "survey/center.hpp"

/// Finds why a scan fits no image, by fitting each known cause to what no image explains.
namespace proxtomo::causes {

/// A value for each view.
using Series = std::vector<double>;

/// The attenuation at a few heights of a scan, as the job will solve it. Lengths are in raw pixels.
struct Evidence {
  Sinograms bands;
  std::vector<double> heights;  ///< of each band, from the detector's middle row
  Series angles;
  std::vector<Index> view_numbers;     ///< as the file counts them
  double first_column = 0, pitch = 1;  ///< where a band's columns lie on the detector
  double center = 0, tilt = 0;         ///< as in Calibration
  bool is_wide = false;                ///< the sample reaches past the detector
  int followed_edges = 0;              ///< those whose air has been brought to zero
  double depth = 0;                    ///< the attenuation of its thick parts

  [[nodiscard]] Index views() const { return std::ssize(angles); }
  [[nodiscard]] Index columns() const { return std::ssize(bands[0]) / views(); }
  /// From the axis.
  [[nodiscard]] double offset(Index column) const { return first_column + pitch * column - center; }
  [[nodiscard]] double half_width() const { return pitch * columns() / 2; }
  /// -1 at the scan's start and 1 at its end.
  [[nodiscard]] double time(Index view) const {
    return 2.0 * (view_numbers[view] - view_numbers.front()) / (view_numbers.back() - view_numbers.front()) -
           1;
  }
};

/// With few enough views and columns that the fit takes no time, and with its `depth`.
Evidence thinned(const Evidence& whole);

}  // namespace proxtomo::causes
