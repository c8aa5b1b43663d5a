#pragma once

#include "cpu/cell.hpp"

namespace proxtomo::cpu {

/// Interpolation between a Cartesian grid of frequencies and samples off it, with the kernel
/// exp(beta (sqrt(1 - z^2) - 1)) over a square of cells.
class GriddingKernel {
 public:
  /// With 1.25 times oversampling, six taps alias about 2e-4 at the image's edge and less inside.
  static constexpr int kTaps = 6;
  static constexpr double kOversampling = 1.25;
  /// These alias about 1e-2 there.
  static constexpr int kRoughTaps = 4;
  static constexpr double kRoughOversampling = 1.125;
  /// Positions are rounded to this fraction of a cell, so that weights come from a table.
  static constexpr int kPhases = 2048;

  struct Sample {
    std::uint32_t slot;   ///< where its value is in the array of spectra
    std::uint32_t first;  ///< the first cell that it touches in a column
    std::uint16_t column_phase, row_phase;
  };
  /// The grid columns around some samples, one for each tap.
  using Columns = std::array<Cell*, kTaps>;

  explicit GriddingKernel(bool is_rough = false);

  [[nodiscard]] int taps() const { return taps_; }
  /// The kernel's Fourier transform, at `frequency` cycles a cell.
  [[nodiscard]] double transform(double frequency) const;

  void interpolate(const Columns& columns, std::span<const Sample> samples, Cell* spectra) const;
  /// The transpose of `interpolate`; adds into the columns.
  void spread(const Columns& columns, std::span<const Sample> samples, const Cell* spectra) const;

  /// [phase][tap], with the taps padded to a multiple of four.
  static constexpr int kShortRow = 8;
  [[nodiscard]] std::span<const float> weights() const { return table_; }

 private:
  [[nodiscard]] double at(double cells) const;

  int taps_;
  double beta_;
  std::vector<float> table_;
};

/// line[places[i]] = cells[i], and zeros at the `empty` places.
void scatter_cells(const Cell* cells, std::span<const std::int32_t> places,
                   std::span<const std::int32_t> empty, Cell* line);
/// cells[i] = line[places[i]]
void gather_cells(const Cell* line, std::span<const std::int32_t> places, Cell* cells);

}  // namespace proxtomo::cpu
