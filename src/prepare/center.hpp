#pragma once

#include <optional>

#include "prepare/row.hpp"

namespace proxtomo {

/// The column of the rotation axis, from matching views with their mirrored opposites. Each
/// sinogram is [view][column] without gaps. Gives nothing if no views are opposite or none match.
std::optional<double> find_center(const std::vector<std::vector<float>>& sinograms,
                                  const std::vector<double>& angles);

}  // namespace proxtomo
