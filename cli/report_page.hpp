#pragma once

#include "picture/chart.hpp"
#include "volume/volume.hpp"

namespace proxtomo::cli {

/// One HTML page that needs no other file.
std::string report_page(const Volume& volume, const std::string& name);

/// One stacked bar for each entry, numbered from `first`.
Chart time_chart(const std::string& title, const std::string& x_label, double first,
                 const std::vector<RankTimes>& times);

}  // namespace proxtomo::cli
