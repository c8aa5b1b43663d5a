#pragma once

#include "clean/calibration.hpp"
#include "solve/problem.hpp"

namespace proxtomo {

enum class Choice { automatic, off, on };

/// How detector rows become a slice's sinogram.
struct Preparation {
  Calibration calibration;
  std::vector<double> angles;
  Choice rings = Choice::off;
  bool zingers = false;
  Index bin = 1;
  Model model = Model::least_squares;
  Index pad_left = 0;  ///< masked columns before the measured ones; the geometry says how many follow
  bool half_acquisition = false;

  [[nodiscard]] Range rows_of(Range slices) const { return {slices.begin * bin, slices.end * bin}; }

  auto fields() {
    return std::tie(calibration, angles, rings, zingers, bin, model, pad_left, half_acquisition);
  }
};

/// The cleaned and binned rows of a slice. Adds the number of masked detector pixels to `masked`. Any
/// `pixel_errors` are those of all rows, and are taken off.
Row clean_slice(const RowReader& reader, const Preparation& preparation, Index slice, Index& masked,
                std::span<const float> pixel_errors = {});
/// What the removal of rings takes off each column of a detector row, or NaN where it mostly masks.
std::vector<float> pixel_errors_in(const RowReader& reader, const Preparation& preparation, Index index);

/// Sets a row into the geometry's detector, whose other rays are masked.
Sinogram make_sinogram(Row row, const Preparation& preparation, const Geometry& geometry);

/// Replaces the guess of the rays that pass beside the detector by the ray sums of a coarse
/// reconstruction. Only the prior decides those, which takes hundreds of steps: cheap ones on a small
/// grid. Gives their cost in passes, by the share of the pixels.
double extend_views(Sinogram& sinogram, const Geometry& geometry, double tv);

}  // namespace proxtomo
