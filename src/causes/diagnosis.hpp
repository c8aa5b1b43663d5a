#pragma once

#include "base/notes.hpp"
#include "causes/evidence.hpp"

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

}  // namespace proxtomo::causes
