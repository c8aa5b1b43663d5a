#pragma once

#include "causes/mending.hpp"
#include "job/request.hpp"

namespace proxtomo {

/// How a helix goes. All that its views show of that is in those which are half a turn apart.
struct Winding {
  std::vector<double> heights;    ///< of each view, in rows down the sample. They begin at the stage's own
  Index half_turn = 0, turn = 0;  ///< in views
  double turns = 0;               ///< from the first view to the last
  causes::Estimate center = {};
  double tilt = 0;  ///< as in a Calibration
  std::vector<float> shifts = {};
  double offset = kNaN;  ///< the rows by which it ends lower than its file says
};

/// From the request's rise, or from a translation that the file records. Nothing, with a warning, if that is
/// no rise.
std::optional<Winding> find_winding(const Scan& scan, const Request& request, Range lit, int threads,
                                    Notes& notes);

}  // namespace proxtomo
