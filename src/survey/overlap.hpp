#pragma once

#include "causes/mending.hpp"
#include "survey/sketch.hpp"

/// Where two glances show the same rows of a sample. At an *offset*, row r of the second is row r + offset of
/// the first.
namespace proxtomo {

/// Negative for a gap.
inline double rows_shared(Range first, Range second, double offset) {
  return std::min<double>(first.end, second.end + offset) -
         std::max<double>(first.begin, second.begin + offset);
}

/// A glance, and all its lit rows made small enough to try every offset.
struct Thumbnail {
  Thumbnail(Glance whole, Index detector_rows);

  Glance glance;
  Index rows_in_one;
  Sketch sketch;
  double variety;  ///< the mean square by which its rows depart from their mean; 0 if that is mere noise
};

/// The ways in which the second glance may lie to the right of the first, for a pick and a row of the first.
using Sideways = std::function<std::array<double, 3>(Index pick, double row)>;

struct Overlap {
  causes::Estimate offset;                        ///< its error is infinite unless the views agree there
  std::array<causes::Estimate, 3> sideways = {};  ///< the amount of each way
  double level = 0;                               ///< the attenuation that the second has more
  double mismatch = 0;                            ///< what differs beyond the noise, over the views' contrast
  double strangeness = 0;                         ///< the same, over what differs between any two heights

  /// Noise alone gives errors of down to about 0.7 rows.
  [[nodiscard]] bool is_match() const { return offset.error < 0.5; }
};

inline constexpr double kClearlyLessMismatch = 0.01;

/// Two glances, of which the second may lie aside by `slack` times the detector's width.
struct Pairing {
  std::shared_ptr<const Thumbnail> a, b;
  double slack;
  Sideways ways;

  /// The offsets that are worth a fit. The values suffer less from noise, and the slopes from faults of the
  /// beam.
  [[nodiscard]] std::vector<double> likely_offsets(double least = -kInfinity, double most = kInfinity) const;
  /// In full resolution, from a start that is as good as the thumbnails.
  [[nodiscard]] Overlap fit(double start) const;
  /// The best match from those starts, or else the first.
  [[nodiscard]] Overlap best_fit(std::vector<double> starts) const;
  /// The least that the thumbnails differ at any offset, from 0 to about 1.
  [[nodiscard]] double distance() const;
  /// Whether they have structure, and share little of it at any offset up to `most`.
  [[nodiscard]] bool are_unrelated(double most) const;
};

}  // namespace proxtomo
