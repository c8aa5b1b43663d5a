#pragma once

#include "clean/row.hpp"

namespace proxtomo {

/// How the beam in each view differs from its flats. Levels are attenuations, and any list may be empty.
struct BeamChange {
  std::vector<float> level;  ///< [view], in the middle of `columns`
  std::vector<float> lean;   ///< [view], what the right end of `columns` has more
  Range columns;             ///< those with beam, counted within the crop
  /// A way in which the flats differ from one another, as a mix of them: [mode][flat in use].
  std::vector<std::vector<float>> modes;
  std::vector<std::vector<float>> mode_weights;  ///< [mode][view]
  /// If above zero, each row also follows its own air, which may be this far from the rest.
  double row_limit = 0;

  [[nodiscard]] bool empty() const { return level.empty() && modes.empty() && row_limit == 0; }
  /// -1 at the left end of `columns` and 1 at the right.
  [[nodiscard]] double across(Index column) const {
    return 2.0 * (column - columns.begin) / std::max<Index>(1, columns.size() - 1) - 1;
  }
  /// Takes the level and the lean off a row.
  void subtract_from(Row& row) const;
  /// The same for the blank of one view.
  void dim(Index view, std::span<float> blank) const;
  /// Corrects a row by the air beside it, if that is called for and the row has some.
  void follow_row(Row& row) const;

  auto fields() { return std::tie(level, lean, columns, modes, mode_weights, row_limit); }
};

}  // namespace proxtomo
