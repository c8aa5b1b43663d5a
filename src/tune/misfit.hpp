#pragma once

#include "tune/fold.hpp"

namespace proxtomo {

/// What a solved slice leaves unexplained. A ratio is the residual's mean square over the noise's, and a
/// share is the residual that noise does not explain, over the sample's attenuation.
struct Misfit {
  struct Part {
    float ratio = 0, share = 0;
  };
  Part whole;
  std::vector<Part> by_view, by_column;  ///< NaN where all is masked

  auto fields() { return std::tie(whole, by_view, by_column); }
};

/// `data` is the slice with all its views, and `sums` the projection of an image that was fitted without
/// those `left_out`. `noise` is the mean variance of a ray's attenuation.
Misfit misfit_of(const Sinogram& data, const float* sums, const Geometry& geometry,
                 const std::vector<Index>& left_out, double noise);

}  // namespace proxtomo
