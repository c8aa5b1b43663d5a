#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// Lines that run uphill across the steepest edges of an image.
class EdgeLines {
 public:
  /// They reach this many pixels to either side, and stay within `radius` of the image's middle. None has its
  /// middle on a pixel that is `shunned`.
  EdgeLines(std::span<const float> image, Index size, double radius, Index reach,
            const std::vector<bool>& shunned = {});

  /// The mean along them, in any image of that size. They keep a pixel from its border.
  [[nodiscard]] std::vector<double> profile_in(std::span<const float> image) const;

 private:
  Index length_;
  std::vector<Index> pixels_;  ///< [line][step]
};

/// How far a rising profile turns back: the more of a dip before its middle and a peak after it, over its
/// whole rise.
double overshoot_of(std::span<const double> profile);

}  // namespace proxtomo
