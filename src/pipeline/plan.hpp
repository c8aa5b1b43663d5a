#pragma once

#include "pipeline/survey.hpp"

namespace proxtomo {

/// A job with nothing left to decide. Every rank derives the same one.
struct Plan {
  Arguments resolved;  ///< the job, with what `auto` came to
  Range slices;
  Preparation preparation;
  Geometry geometry;  ///< as it is solved: binned and padded
  Projector projector = Projector::ray;
  SolverSettings solver;
  bool truncated = false;            ///< the start needs a guess of the rays that pass beside the detector
  Index size = 0;                    ///< of a slice in the volume: the middle of the solved grid
  std::optional<double> pixel_size;  ///< micrometres, after binning

  /// From attenuation a pixel of the grid to the volume's unit.
  [[nodiscard]] double unit() const { return pixel_size ? 1e4 / *pixel_size : 1.0 / preparation.bin; }
};

/// `any_gpu` says whether some rank of the job computes on one.
Plan make_plan(const Scan& scan, const Arguments& job, const Survey& survey, bool any_gpu, Notes& notes);

}  // namespace proxtomo
