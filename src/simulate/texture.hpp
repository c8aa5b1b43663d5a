#pragma once

#include <cstdint>

#include "geometry/geometry.hpp"

namespace proxtomo {

/// A cylinder of something like rock: grains and pores with soft edges, mottling at several scales, and thin
/// cracks. Its features are a few pixels wide in all three directions, whatever its size. It lies on a grid
/// twice as fine as the image's, so that no solver's own model makes the data.
class Texture {
 public:
  /// The thickest ray sum is about 1.5.
  Texture(Index size, Index slice, std::uint64_t seed);

  /// As `ray_sums` of a Phantom, with two rays a detector cell.
  [[nodiscard]] std::vector<float> ray_sums(const Geometry& geometry) const;
  /// The mean density in each pixel.
  [[nodiscard]] std::vector<float> image() const;

 private:
  Index size_;
  std::vector<float> fine_;  ///< attenuation a fine pixel
};

}  // namespace proxtomo
