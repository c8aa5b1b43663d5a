#pragma once

#include <functional>

#include "base/numeric.hpp"

/// Gaussian blurs of `sigma` pixels. Past an end, the last value repeats.
namespace proxtomo {

/// Along lines of `length` values that are `stride` apart.
void blur_lines(std::vector<float>& values, Index length, Index stride, double sigma);

/// Its weights, out to `reach` on either side.
std::vector<float> gaussian_taps(double sigma, Index reach);
/// As `blur_lines`, with an odd number of weights.
void convolve_lines(std::vector<float>& values, Index length, Index stride, const std::vector<float>& taps);

/// Slices that are asked for in order, each blurred with its neighbours. Every slice is made once.
class BlurredSlices {
 public:
  BlurredSlices(Index count, double sigma, std::function<std::vector<float>(Index)> make)
      : sigma_(sigma), make_(std::move(make)), made_(count) {}

  std::vector<float> operator()(Index slice);

 private:
  double sigma_;
  std::function<std::vector<float>(Index)> make_;
  std::vector<std::vector<float>> made_;
};

}  // namespace proxtomo
