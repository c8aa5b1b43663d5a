#pragma once

#include "cpu/lane_fft.hpp"

/// Two real rows share one complex transform, as its real and its imaginary part. So a line of cells holds a
/// *pair* of rows of each of four slices.
namespace proxtomo::cpu {

/// The rows of some slices, as the transforms read or write them.
struct RealRows {
  /// Makes a row in `values`, or takes one from there. It may touch a vector beyond the row's end.
  using Hook = std::function<void(Index slice, Index row, float* values)>;

  std::span<float* const> planes;  ///< unless there is a hook
  Index count, width;
  Hook hook = {};
  /// Multiplies each value, if it is given: [row] and [column].
  const float *row_scales = nullptr, *column_scales = nullptr;

  [[nodiscard]] Index pairs() const { return ceil_div(count, 2); }
};

/// Where the eight rows of a pair are, in the order of a cell's floats.
struct PairRows {
  std::array<float*, kFloatsInCell> starts;
  Complex scales;  ///< of the first row and of the second
  const float* column_scales;
};

/// Fills `length` cells with a pair of rows of up to four `slices`, and with zeros past their ends. Column
/// `origin` goes to cell 0, and those before it wrap round. The last row or slice stands in for missing ones.
void load_pair(const RealRows& rows, Range slices, Index pair, Index origin, Cell* line, Index length);
/// The transpose, but that it drops what is missing.
void store_pair(const Cell* line, Index length, Index origin, const RealRows& rows, Range slices, Index pair);
/// The memory of a pair, if it has any.
Coming place_of_pair(const RealRows& rows, Range slices, Index pair);

/// Transforms lines that follow each other, each as long as the transform. Gives [line][frequency], for the
/// frequencies below half of that.
std::vector<Complex> half_spectra_of(const LaneFft& fft, std::span<float> lines);

}  // namespace proxtomo::cpu
