#pragma once

#include <array>
#include <cstring>

#include "base/fft.hpp"

/// The Fourier projector and the filters take four slices at a time, side by side in one short vector.
namespace proxtomo::cpu {

inline constexpr Index kQuadSlices = 4;

/// A complex value of each of the four slices.
using Cell = std::array<Complex, kQuadSlices>;
inline constexpr Index kFloatsInCell = sizeof(Cell) / sizeof(float);

inline void clear_cells(Cell* cells, Index count) {
  std::memset(static_cast<void*>(cells), 0, count * sizeof(Cell));
}

}  // namespace proxtomo::cpu
