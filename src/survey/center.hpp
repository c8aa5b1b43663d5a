#pragma once

#include <optional>

#include "clean/row.hpp"

namespace proxtomo {

/// Each is [view][column] without gaps, and all have the same views.
using Sinograms = std::vector<std::vector<float>>;

struct Match {
  double center;
  double cost;  ///< the mismatch over the contrast: 0 is perfect, and unrelated views give 1
};
/// The column of the axis at which views best match their mirrored opposites. Nothing if none are opposite.
std::optional<Match> match_opposites(const Sinograms& sinograms, const std::vector<double>& angles);

/// In each view the sample's centre of mass lands on center + a cos + b sin.
struct MassFit {
  double center;
  std::vector<double> misses;  ///< of each view from that curve
  double error = 0;            ///< of the centre, from the noise of the flats
  double noise = 0;            ///< of a miss
};
/// Nothing unless the whole sample is in every view, with air on both sides.
std::optional<MassFit> fit_center_of_mass(const Sinograms& sinograms, const std::vector<double>& angles);

/// Takes the best curve of that form off `values`, and gives its constant; without `has_constant`, that is
/// zero.
double remove_orbit(std::vector<double>& values, const std::vector<double>& angles, bool has_constant = true);

/// By whichever of the two is the surer.
std::optional<double> find_center(const Sinograms& sinograms, const std::vector<double>& angles);

}  // namespace proxtomo
