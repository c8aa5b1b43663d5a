#pragma once

#include <optional>

#include "clean/row.hpp"

namespace proxtomo {

/// Each is [view][column] without gaps, and all have the same views.
using Sinograms = std::vector<std::vector<float>>;

struct Match {
  double center;
  double cost;  ///< the mismatch over the contrast: 0 is perfect, and unrelated views give 1

  [[nodiscard]] bool is_good() const { return cost <= 0.35; }
};
/// The column of the axis at which views best match their mirrored opposites. Nothing if none are opposite.
std::optional<Match> match_opposites(const Sinograms& sinograms, const std::vector<double>& angles);

/// The mean of each `factor` columns.
Sinograms binned_by(Index factor, Sinograms sinograms, Index columns);

/// How the views of a scan without angles go round.
struct Turning {
  double step;    ///< radians from one view to the next
  double center;  ///< a column
};
/// From the lag at which the views repeat as mirror images. Nothing unless they go well beyond half a turn.
/// `slots` counts the views, with any that are lost.
std::optional<Turning> find_turning(const Sinograms& sinograms, const std::vector<Index>& slots);

}  // namespace proxtomo
