#pragma once

#include <Eigen/Core>
#include <array>

#include "base/numeric.hpp"

namespace proxtomo::causes {

/// For any sample, the k-th moment of its views is a trigonometric polynomial of degree k in the angle, with
/// only even or only odd waves as k is even or odd (Helgason and Ludwig). Those waves are a coarse image of
/// the sample, and what is left over is noise or a fault.
///
/// Of a sample that is wider than the detector, the moments are sines that vanish at the edges. Matter within
/// the window then keeps to the same rule, and matter outside it adds faster waves.
struct MomentBasis {
  /// Moments of one parity, which are treated alike.
  struct Group {
    Range moments;  ///< columns of `tests`
    int parity;
    Index imaged;   ///< the waves that matter within the window gives
    Index allowed;  ///< those that any of the sample may give
  };

  /// The window spans `reach` columns on either side of `center`. No moment may have a wave beyond `fastest`.
  MomentBasis(Index columns, double center, double reach, bool is_wide, const std::vector<double>& angles,
              Index fastest);

  Eigen::MatrixXd tests;                 ///< columns by moments
  std::vector<Group> groups;             ///< from the coarsest; none if the views or columns are too few
  std::array<Eigen::MatrixXd, 2> waves;  ///< [parity]: views by waves, from the slowest; orthonormal, or zero
  std::array<Eigen::MatrixXd, 2> slopes;  ///< their derivatives by the angle
};

}  // namespace proxtomo::causes
