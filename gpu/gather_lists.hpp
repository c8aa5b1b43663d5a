#pragma once

#include "cpu/fourier_plan.hpp"

/// What each cell of the Fourier grid gathers in a back projection, laid out so that a warp's threads have
/// about as much to do.
namespace proxtomo::gpu {

/// A sample's first tap, and how far past that it lies. The column counts from kColumnsBefore before zero.
struct alignas(8) GridPlace {
  std::uint16_t column, row, column_phase, row_phase;
};

/// A sample, as one column of the grid sees it. A column's visits are in the order of their first rows, so
/// those of one cell follow each other.
struct alignas(8) Visit {
  static constexpr int kTaps = cpu::GriddingKernel::kTaps, kRow = cpu::GriddingKernel::kShortRow;
  static constexpr int kMirrored = cpu::GriddingKernel::kPhases * kRow;

  std::uint32_t sample;
  std::uint16_t column_weight;  ///< its place in the kernel's table
  /// The row's phase times kRow, plus the first row modulo kRow, plus kMirrored if this is the sample's
  /// conjugate.
  std::uint16_t rows;

  [[nodiscard]] constexpr bool is_mirrored() const { return rows >= kMirrored; }
  [[nodiscard]] constexpr int row_weight(int row) const {
    const int down = (row - rows) & (kRow - 1);
    return (rows & (kMirrored - kRow)) + (is_mirrored() ? kTaps - 1 - down : down);
  }
};

/// One thread's work: all the visits of a cell, or a part of them.
struct alignas(16) Run {
  std::uint32_t first, count;
  std::uint32_t target;  ///< the cell, or the part
  std::uint16_t row;
  bool is_part;
};

/// All views pass near frequency zero, so the cells there are shared among threads.
struct CrowdedCell {
  std::uint32_t cell, first_part, parts;
};

/// The lists of some adjacent columns of cells. On the card, those of all strips follow each other.
struct StripLists {
  std::vector<Visit> visits;
  std::vector<Run> runs;
  std::vector<CrowdedCell> crowded;

  [[nodiscard]] std::uint32_t end_of_parts() const {
    return crowded.empty() ? 0 : crowded.back().first_part + crowded.back().parts;
  }
};

struct GatherLists {
  std::vector<GridPlace> places;  ///< [view][frequency]
  std::vector<StripLists> strips;
};

/// Cells are [row][column], with grid / 2 + 1 columns. There are fewer parts than samples.
GatherLists list_visits(const cpu::FourierPlan& plan, int threads);

}  // namespace proxtomo::gpu
