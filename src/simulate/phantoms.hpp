#pragma once

#include <cstdint>
#include <random>

#include "simulate/shapes.hpp"

namespace proxtomo {

/// A generator for one use (`stream`) in one slice, so that slices can be made in any order.
std::mt19937_64 seeded(std::uint64_t seed, Index slice, int stream);

/// A cut through a porous, tapered grain with dense inclusions, inside a circle of `width` pixels.
/// `height` runs from -1 to 1 along the axis. The thickest ray sum is about 1.5.
Phantom grain_phantom(double width, double height, std::uint64_t seed);

/// What has come into a sample by a `time` from 0 to 1: a ball that grows, one that travels, and one that
/// appears half way.
Phantom arrivals_phantom(double width, double height, double time);

/// A centred disc, 0.8 `width` across, whose thickest ray sum is 1.
Phantom disc_phantom(double width);

/// The side of the square that holds the head, in centimetres.
inline constexpr double kHeadField = 18.2;

/// Herman's head with a tumour on one side, chosen at random, of each of a set of mirrored sites.
struct Head {
  struct Tumour {
    double x, y, radius;  ///< in pixels; its empty counterpart is at (-x, y)
  };
  Phantom phantom;
  std::vector<Tumour> tumours;
};
Head head_phantom(double width, std::uint64_t seed, Index slice);

}  // namespace proxtomo
