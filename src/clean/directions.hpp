#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// Where a view goes in a sinogram that has other angles.
struct Landing {
  std::array<Index, 2> views{};
  std::array<float, 2> shares{};  ///< both zero if no angle is near
  bool is_mirrored = false;
  bool blurs = false;  ///< enough to show at the rim of the image
};

/// The angles of a sinogram, and their opposites unless those are among them.
class Directions {
 public:
  Directions(const std::vector<double>& angles, Index columns);

  /// On the view that has this angle, which may well be the `likely` one, or else shared between its
  /// neighbours.
  [[nodiscard]] Landing landing_of(double angle, Index likely = 0) const;

 private:
  struct Direction {
    double angle;
    Index view;
    bool is_mirrored;
  };
  std::vector<double> angles_;
  std::vector<Direction> circle_;  ///< in order, from 0 to 2 pi and one more at either end
  double step_, radius_;
};

}  // namespace proxtomo
