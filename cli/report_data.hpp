#pragma once

#include "volume/volume.hpp"

namespace proxtomo::cli {

/// The JSON that the report's script draws its pictures from. It holds no text of the user's.
std::string report_data(const Volume& volume);

}  // namespace proxtomo::cli
