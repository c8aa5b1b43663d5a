#pragma once

#include "solve/problem.hpp"

namespace proxtomo {

/// Replaces the guess of the rays that pass beside the detector by the ray sums of a coarse
/// reconstruction. Only the prior decides those, which takes hundreds of steps: cheap ones on a small
/// grid. Gives their cost in passes, by the share of the pixels.
double extend_views(Sinogram& sinogram, const Geometry& geometry, double tv);

}  // namespace proxtomo
