#pragma once

#include <array>

#include "base/numeric.hpp"

namespace proxtomo {

/// Equal bands from 0 to half a cycle a column.
inline constexpr Index kBands = 16;
inline double frequency_of(Index cell) { return (cell % kBands + 0.5) / (2 * kBands); }

/// With the prediction p of a view and the rest r that it misses. White noise has its variance in each cell.
struct Power {
  double rest = 0, cross = 0, image = 0;  ///< |r|^2, Re(r p*) and |p|^2

  /// `rest`, were the prediction multiplied by 1 + change.
  [[nodiscard]] double rest_after(double change) const {
    return rest - change * (2 * cross - change * image);
  }
};

/// Of one view of a slab. Its cells are [cosine along the axis][band].
using Spectrum = std::vector<Power>;

/// Some views of a slab, as [slice][view][column].
using Lines = std::vector<std::vector<float>>;

/// One for each view. `measured` has NaN for masked rays; without `predicted`, all of it is the rest.
std::vector<Spectrum> spectra_of(const Lines& measured, const Lines& predicted, Index columns,
                                 int threads = 1);

Spectrum mean_of(const std::vector<Spectrum>& views);

/// The mean over the cells with each frequency weighted by the ramp. By the Fourier slice theorem, that of an
/// error's projections is the error's own mean square, but for a factor.
template <class Value>
double ramp_weighted(Index cells, const Value& value_in) {
  double total = 0;
  for (Index cell = 0; cell < cells; ++cell) total += 4 * frequency_of(cell) * value_in(cell) / cells;
  return total;
}

/// The weight of a column in `spectra_of`: it rises from 0 to 1 over a tenth of the range at either end.
double taper(Index column, Range range);

}  // namespace proxtomo
