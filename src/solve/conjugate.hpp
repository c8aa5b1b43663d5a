#pragma once

#include "solve/steps.hpp"

namespace proxtomo {

/// MFPGM's first steps, for slabs that `take_conjugate_steps`. The trial z is the paper's, but x_k is the
/// best point in the plane through z, x_(k-1) and x_(k-2), and takes the place of the momentum. That point is
/// kept only if it gains as much as the line search would have promised.
///
/// Gives the slabs that are to go on, with y at x.
Iterates take_conjugate_steps(Batch& batch, Steps& steps, const Iterates& slabs);

}  // namespace proxtomo
