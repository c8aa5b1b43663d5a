#pragma once

#include <span>

#include "base/numeric.hpp"

/// The work on one view of a row that every ray takes, in SIMD.
namespace proxtomo {

/// `counts` come as the detector's. They and `blank` leave in photons; `dark` is in photons already.
struct CountsLine {
  float *counts, *blank, *attenuation;
  const float* dark;
  Index columns;
};

/// Sets the attenuation, which is NaN where there is no beam or no signal. Gives the least of the
/// signal less `share` of the blank, or minus infinity if any ray is NaN.
float take_logarithms(const CountsLine& line, float photons, float share);

Index count_masked(std::span<const float> values);
/// totals += values
void add_line(std::span<const float> values, double* totals);

}  // namespace proxtomo
