#pragma once

#include <string>

#include "base/numeric.hpp"

namespace proxtomo {

/// A rectangle of a slice's pixels.
struct Box {
  Range rows, columns;

  static Box whole(Index size) { return {{0, size}, {0, size}}; }

  [[nodiscard]] Index height() const { return rows.size(); }
  [[nodiscard]] Index width() const { return columns.size(); }
  [[nodiscard]] Index pixels() const { return height() * width(); }
  /// Counted from the corner of a larger box.
  [[nodiscard]] Box within(const Box& outer) const {
    return {rows.moved(-outer.rows.begin), columns.moved(-outer.columns.begin)};
  }
  /// Its part of an image whose rows have that length.
  [[nodiscard]] std::vector<float> cut_from(std::span<const float> image, Index length) const;
  /// As --box takes it.
  [[nodiscard]] std::string text() const;
  bool operator==(const Box&) const = default;
};

/// The value of --box, which must lie in `all`. An end that is left out is that of `all`.
Box parse_box(const std::string& text, const Box& all);

}  // namespace proxtomo
