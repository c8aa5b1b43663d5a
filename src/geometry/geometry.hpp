#pragma once

#include <optional>
#include <vector>

#include "base/numeric.hpp"

namespace proxtomo {

/// A divergent beam. Lengths are in pixels of the image grid.
struct Fan {
  double source_to_axis = 0;
  double source_to_detector = 0;
  double spacing = 0;  ///< between detector cells
  bool arc = true;     ///< cells on a circle about the source, or else on a line

  bool operator==(const Fan&) const = default;
};

/// The line x cos + y sin = offset, with x = column - (N-1)/2 and y = (N-1)/2 - row.
struct Ray {
  double cos = 1, sin = 0, offset = 0;
};

/// What all slices of a job share. An image is [row][column], a sinogram [view][column].
struct Geometry {
  Index size = 0;              ///< N: the image is N x N with the axis at its middle
  Index columns = 0;           ///< of the detector
  double center = 0;           ///< the detector column that the axis lands on
  std::vector<double> angles;  ///< radians
  std::optional<Fan> fan = {};

  bool operator==(const Geometry&) const = default;
  [[nodiscard]] Index views() const { return std::ssize(angles); }
  [[nodiscard]] Index pixels() const { return size * size; }
  [[nodiscard]] Index rays() const { return views() * columns; }
  [[nodiscard]] double middle() const { return (size - 1) / 2.0; }
  /// `column` may be fractional.
  [[nodiscard]] Ray ray(Index view, double column) const;
  /// Pixels between neighbouring rays, at the axis.
  [[nodiscard]] double ray_spacing() const {
    return fan ? fan->spacing * fan->source_to_axis / fan->source_to_detector : 1;
  }
  /// Of the disc about the axis that lies on the detector in every view.
  [[nodiscard]] double radius_seen() const;
};

/// Where points of the image land in one view.
class Shadow {
 public:
  Shadow(const Geometry& geometry, Index view)
      : geometry_(geometry), cos_(std::cos(geometry.angles[view])), sin_(std::sin(geometry.angles[view])) {}

  [[nodiscard]] double column(double x, double y) const;

 private:
  const Geometry& geometry_;
  double cos_, sin_;
};

/// The length of a ray inside a pixel whose middle is a distance d from it is
/// `height * clamp(intercept - slope * d, 0, 1)`. Every ray projector takes its weights from here.
struct Footprint {
  float height = 0, intercept = 0, slope = 0;
};
Footprint footprint(double cos, double sin);

/// A ray as a walk through the image: one step a row if it is steep, else one a column. At step s
/// it passes between the pixels on either side of `origin + s * per_step` in that row or column,
/// and gives the nearer-to-zero one the share `clamp(intercept - slope * fraction, 0, 1)` of `height`.
struct Walk {
  double origin = 0, per_step = 0;
  double per_offset = 0;  ///< how `origin` moves with the ray's offset
  Footprint weights;      ///< with `slope` for distances along the row or column
  bool steep = true;

  /// The steps, of those in `within`, at which the ray is less than a pixel outside the image.
  [[nodiscard]] Range steps_inside(Index size, Range within) const;
};
Walk walk(const Ray& ray, Index size);

/// The walks of all rays, in the order of a sinogram.
std::vector<Walk> all_walks(const Geometry& geometry);

/// The angle that each view stands for, in radians, when views `period` apart count as the same.
/// A missing wedge goes to no view.
std::vector<double> view_weights(const std::vector<double>& angles, double period = kPi);

/// The views in order of direction, modulo half a turn. Those that share one are in one list.
std::vector<std::vector<Index>> distinct_directions(const std::vector<double>& angles);

/// The pixels across for each direction of view, from 1 to 8.
double sparsity_of(const Geometry& geometry);

/// Whether the views go all the way round, so that each line is seen from both sides.
bool covers_full_turn(const std::vector<double>& angles);

/// On a full turn, an axis far from the middle of these columns is meant to widen the view.
bool is_half_acquisition(const std::vector<double>& angles, double center, Index columns);

/// A raw column index in the coordinates of a detector binned by `bin`.
constexpr double binned_column(double raw, Index bin) { return (raw + 0.5) / bin - 0.5; }

}  // namespace proxtomo
