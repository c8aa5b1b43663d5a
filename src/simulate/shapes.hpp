#pragma once

#include <vector>

#include "geometry/geometry.hpp"

namespace proxtomo {

/// A convex shape of uniform density. In its own frame, turned by `angle` about (x, y): an ellipse
/// has semi-axes u and v; a triangle has corners (-u, 0), (u, 0), (0, v); a segment is y <= 0 within
/// the circle about (0, v) through (u, 0).
struct Shape {
  enum class Kind { ellipse, triangle, segment };

  Kind kind = Kind::ellipse;
  double x = 0, y = 0, u = 1, v = 1;
  double angle = 0;  ///< radians, counter-clockwise
  double density = 1;
};

/// Shapes whose densities add. Lengths are in pixels, with the axis at the origin.
using Phantom = std::vector<Shape>;

/// The exact ray sums of each view. A detector cell has `subrays` evenly spread rays, which are
/// averaged as transmissions, as a detector does.
std::vector<float> ray_sums(const Phantom& phantom, const Geometry& geometry, int subrays);

/// The mean density in each pixel of a size x size image.
std::vector<float> rasterize(const Phantom& phantom, Index size);

}  // namespace proxtomo
