#pragma once

#include "causes/moments.hpp"

namespace proxtomo::causes {

/// Those that a fault gives if it is the same in all views.
inline constexpr Index kSlowWaves = 12;

/// How much of each part of the leftover is to be expected, as measured from the leftover itself. A real
/// scan has more than noise in its coarse moments and slow waves, so those then count for less. So do the
/// fine moments while a fault is too large for first order.
struct Weighing {
  /// [group]: views by views. It weighs the leftover of a series, and takes off the rest.
  std::vector<Eigen::MatrixXd> metrics;
  double floor = 0;    ///< the variance of the noise
  double freedom = 0;  ///< how many values are left over
  double misfit = 0;   ///< the geometric mean of their variances
  double slow = 0;     ///< how far the slowest waves stand above the fastest, as a sum of logarithms
  double squares = 0;  ///< their plain sum of squares
};

/// `moments` is views by series, with those of each moment's `bands` side by side.
Weighing weigh_leftover(const MomentBasis& basis, const Eigen::MatrixXd& moments, Index bands);

}  // namespace proxtomo::causes
