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
/// A view, and those at `reach` before and after it. With `sign` -1 they are upside down.
struct ViewsAbout {
  const float *before, *here, *after;
  Index columns, reach;
  float sign;
};
/// Adds the columns of rays that lie more than `depth` below at least `enough` of the four at `reach` from
/// them. A masked ray counts as higher, and at the row's ends the ray on the other side stands in.
void find_low_rays(const ViewsAbout& views, float depth, int enough, std::vector<Index>& found);

/// Adds to each column but the first and the last: by how much its second difference has changed between two
/// views, and how steep the later one is there. Masked rays add nothing.
void add_unrest(std::span<const float> now, const float* then, float* changes, float* edges);

/// totals += values
void add_line(std::span<const float> values, double* totals);

}  // namespace proxtomo
