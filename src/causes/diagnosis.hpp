#pragma once

#include "base/notes.hpp"
#include "causes/evidence.hpp"
#include "clean/calibration.hpp"

namespace proxtomo::causes {

struct Diagnosis {
  /// For each cause that fits and matters: its size and its cure. There are at most two.
  std::vector<Note> warnings;
  /// What no image explains, over the sample's attenuation.
  double leftover_share = 0;
};

/// Both take evidence that has been `thinned`.
Diagnosis find_causes(const Evidence& evidence);

/// The attenuation that neither an image nor another centre explains; nothing where that cannot be told.
std::optional<double> inconsistency(const Evidence& evidence);

/// The coefficient of b^2 that makes the views consistent, and that of b^3 if they then fit clearly better
/// still. Empty unless the views show hardening.
std::vector<double> fit_hardening(const Evidence& evidence);

/// Whether the axis runs along the rows. The matter in a line square to the axis is the same in every view,
/// so it is then the columns that keep their sums, and not the rows. Reads a few whole frames.
bool camera_is_on_its_side(const Scan& scan, const Calibration& calibration);

/// A warning, if the sample is so much wider than the detector that the usual padding leaves wrong values.
/// No view is inconsistent then, so this goes by the shape of the mean view, as if the sample were round.
std::string wide_sample_advice(const Evidence& evidence);

}  // namespace proxtomo::causes
