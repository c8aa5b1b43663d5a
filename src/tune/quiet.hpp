#pragma once

#include "tune/fold.hpp"

/// A score weighs all of an image alike, so a few dense edges can rule it. This judges the quiet parts by
/// themselves.
namespace proxtomo {

/// Whether the quiet parts of the middle slice are about as rough as FBP with Hann's filter leaves them, or
/// more, and the views left out do not bear that out. In a sample that `is_uniform` part by part they are not
/// asked, since they share its speckle and streaks. Only pixels within `radius` of the axis count.
bool has_noisy_quiet_parts(const Fold& fold, const Solution& solution, const Polish& polish, double radius,
                           bool is_uniform);

}  // namespace proxtomo
