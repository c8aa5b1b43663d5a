#pragma once

#include "base/fft.hpp"

namespace proxtomo {

/// Paganin's filter 1 / (1 - l^2 Laplacian) on one view's transmission, for some of its rows.
/// Along a row it is a Fourier transform. Down the columns each frequency's kernel is a two-sided
/// exponential, summed in one order over a fixed halo, so a row does not depend on its batch.
class Paganin {
 public:
  /// `length` is l, in pixels; `rows` are the ones to give, of a detector with `height` rows.
  Paganin(double length, Index columns, Index height, Range rows);

  /// l = sqrt(wavelength distance delta / (4 pi beta)), from keV, millimetres and micrometres.
  static double length(double delta_over_beta, double energy, double distance, double pixel_size);
  /// The kernel has fallen to e^-7 this many rows away.
  static Index halo(double length) { return ceil_index(7 * length); }

  /// What a wave is multiplied by, from its cycles a pixel along each side.
  static double response(double length, double across, double down) {
    return 1 / (1 + square(2 * length) * (square(std::sin(kPi * across)) + square(std::sin(kPi * down))));
  }

  /// Takes each row within the halo, before any `take`.
  void add(Index row, std::span<const float> transmission);
  void take(Index row, float* out);

 private:
  Index columns_, height_, halo_, first_row_, frequencies_;
  RealTransform transform_;
  std::vector<float> weights_;    ///< [distance in rows][frequency]
  std::vector<Complex> spectra_;  ///< [row][frequency]
};

}  // namespace proxtomo
