#pragma once

#include <bit>

#include "scan/stack.hpp"

namespace proxtomo {

/// How a pixel is stored.
struct PixelType {
  enum class Kind { whole, signed_whole, real };

  Kind kind = Kind::whole;
  Index bytes = 0;
  std::endian order = std::endian::native;

  [[nodiscard]] bool is_known() const;
  void to_floats(const std::byte* from, Index count, float* out) const;
};

/// Plain frames that start at these bytes of the layout's one file, which gzip may have packed as a whole.
/// Refuses a file that is too short.
std::shared_ptr<const Source> raw_source(Source::Layout layout, PixelType type, std::vector<Index> offsets);
/// The same for frames that follow each other from `offset` on. The file stays open, whatever becomes of its
/// name.
std::shared_ptr<const Source> held_source(Source::Layout layout, PixelType type, Index offset);

}  // namespace proxtomo
