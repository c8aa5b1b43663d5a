#pragma once

#include "causes/evidence.hpp"

namespace proxtomo::causes {

struct Estimate {
  double value = 0, error = kInfinity;
};

struct Diagnosis {
  Preparation mended;             ///< the scene's start, with each mend that was kept and is left to us
  Estimate center;                ///< a raw column
  bool agrees_on_center = false;  ///< whether all moments call for the same one
  Notes notes;                    ///< of those mends, and warnings of the causes that are not mended
  /// What no image and no known cause explains, over the sample's attenuation.
  double leftover_share = 0;
};

/// Fits each known cause, mends the best, and keeps that if the views then clearly need it; and so on with
/// what is left.
Diagnosis mend_causes(Scene scene, int threads);

/// For a scene whose start has all its mends, and nearly the right centre.
Estimate center_of(const Scene& scene);

/// How well some image explains the second scene, beside the first.
enum class Comparison { worse, alike, better };
Comparison compare_scenes(const Scene& before, const Scene& after);

}  // namespace proxtomo::causes
