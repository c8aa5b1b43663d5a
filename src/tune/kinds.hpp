#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// Logarithms of a slice's power at a few scales. Empty for one that is air or has no beam.
using Signature = std::vector<double>;

/// The parts of a sample that look alike.
struct SampleKind {
  std::vector<Range> parts;  ///< from the top down
  Index middle = 0;          ///< a place in the thick of them

  auto fields() { return std::tie(parts, middle); }
};

inline constexpr size_t kMostKinds = 4;

/// Sorts a row of signatures into a few kinds that cover it, the largest first. No run is shorter than
/// `thinnest`. Those that are empty go with their neighbours.
std::vector<SampleKind> kinds_among(const std::vector<Signature>& signatures, Index thinnest);

}  // namespace proxtomo
