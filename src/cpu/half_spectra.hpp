#pragma once

#include "cpu/real_lines.hpp"
#include "cpu/workshop.hpp"

namespace proxtomo::cpu {

/// The first half of the 2-D transform of up to four real images that zeros have made wider. Only the images'
/// own rows are transformed, and kept as [column][row]. The caller transforms one column at a time, and is
/// done with it while it is in cache.
class HalfSpectra {
 public:
  /// `columns` are the frequencies along a row that are wanted, which may pass 0 and length / 2 by a few.
  /// Pixel `origin` of a row is at index 0. A column has room for `height` cells.
  HalfSpectra(Index length, Index origin, Range columns, Index height);

  [[nodiscard]] const LaneFft& fft() const { return fft_; }
  /// Counted from the first that is wanted.
  [[nodiscard]] Cell* column(const Workshop::Group& group, Index index) const {
    return group.half_spectra(columns_.size() * pitch_) + index * pitch_;
  }
  /// For the transform before that column's, if there is such a column.
  [[nodiscard]] Coming place_of_column(const Workshop::Group& group, Index index, Index cells) const {
    return index < columns_.size() ? Coming::of(column(group, index), cells) : Coming{};
  }

  /// Gives twice the transform.
  void transform_rows(const Workshop::Group& group, const RealRows& rows) const;
  /// The transpose, which gives twice the real part of the sum over the columns.
  void restore_rows(const Workshop::Group& group, const RealRows& rows) const;

  /// The pairs of rows that move to or from the columns together, so that they fill a few cache lines in
  /// each.
  static constexpr Index kPairsInBlock = 4;
  /// The lines of a block, and its place in the first column.
  struct Block {
    Cell *lines, *cells;
    Index line_pitch, pitch;
    /// Of each column in a transformed row, and of its negative.
    std::span<const std::array<std::int32_t, 2>> places;
  };

 private:
  /// work(block, its first pair, how many it has)
  void each_block(const Workshop::Group& group, Index pairs,
                  const std::function<void(const Block&, Range)>& work) const;

  Index origin_;
  Index pitch_;  ///< an odd number of blocks, so that columns fall in all of a cache's sets
  Range columns_;
  LaneFft fft_;
  std::vector<std::array<std::int32_t, 2>> places_;
};

}  // namespace proxtomo::cpu
