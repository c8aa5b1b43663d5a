#pragma once

#include "prepare/center.hpp"

namespace proxtomo {

/// How far each view is to the right of its place, for an axis near column `center`. By reprojection: each
/// view is moved to match the projection of an image that is made from all, from coarse to fine.
std::vector<double> align_views(const Sinograms& sinograms, const std::vector<double>& angles, double center,
                                int threads);

}  // namespace proxtomo
