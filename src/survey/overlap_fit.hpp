#pragma once

#include "survey/overlap.hpp"

namespace proxtomo {

/// Some rows of the first glance, and enough of the second's for any offset that may be tried.
struct StripPair {
  Sketch a, b;
};

/// How far a fit may go from a start that is good to `doubt` rows.
inline Index reach_for(Index doubt) { return 2 * doubt + 1; }

/// `variety` is the mean square by which any two heights differ.
Overlap fit_windows(std::vector<StripPair> windows, double start, Index doubt, const Sideways& ways,
                    double variety);

}  // namespace proxtomo
