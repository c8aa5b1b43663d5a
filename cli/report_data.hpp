#pragma once

#include "volume/through_time.hpp"

namespace proxtomo::cli {

/// Of each stack. Pure noise of ten bits then keeps the page under 15 MB. A series has twice as many stacks,
/// of half the size.
inline constexpr Index kMostValues = 2300000;

/// The JSON that the report's script draws its pictures from. It holds no text of the user's.
std::string report_data(const Volume& volume, const ThroughTime& series);

}  // namespace proxtomo::cli
