#pragma once

#include "cpu/workshop.hpp"
#include "solve/operations.hpp"

namespace proxtomo::cpu {

/// As Backend::filter_views.
void filter_views(const Each<FilterViews>& batch, std::span<const float> taps,
                  std::span<const float> view_scales, Workshop& workshop);

}  // namespace proxtomo::cpu
