#pragma once

#include "clean/tower.hpp"

namespace proxtomo {

/// For slices that are solved as one: those of the views that see them best, and of any others that lie too
/// far between those.
std::vector<double> angles_at(const Preparation& common, const std::vector<Piece>& pieces, const Tower& tower,
                              Range slices);

/// The slices of a tall sample. Each takes its rays from every view that sees it, after that view's own
/// cleaning.
struct Regrouping {
  const Scan& scan;
  const Preparation& common;  ///< with the angles of all views
  const std::vector<Piece>& pieces;
  const Tower& tower;

  struct Slice {
    Row row;
    Index masked = 0;            ///< detector pixels
    std::uint32_t checksum = 0;  ///< of its input
  };
  /// No slice depends on which others are asked for.
  [[nodiscard]] std::vector<Slice> slices(Range some, const std::vector<double>& angles,
                                          int threads = 1) const;
  /// Without the cleaning.
  [[nodiscard]] std::uint32_t checksum(Index slice) const;
  [[nodiscard]] Range views_at(Index slice) const {
    return tower.views_at(pieces, (slice + 0.5) * common.bin);
  }
};

/// The rows on either side of a slice that it is interpolated from, at most.
inline constexpr Index kRegroupingLobes = 3;

}  // namespace proxtomo
