#pragma once

#include "cpu/half_spectra.hpp"
#include "solve/operations.hpp"

namespace proxtomo::cpu {

/// Carries out a FilterSlab.
class SlabFilter {
 public:
  SlabFilter(Index size, Workshop& workshop);
  void operator()(const FilterSlab& slab) const;

  /// One column of the transforms of up to four modes.
  struct Column {
    Cell* cells;
    float square, bend;  ///< its nu^2 and l
    float norm;
    std::span<const float> squares, bends;  ///< those of each cell along it
  };

 private:
  void filter(const FilterSlab& slab, std::span<float* const> in, const Workshop::Group& group) const;

  Workshop& workshop_;
  Index size_, period_;
  HalfSpectra spectra_;
  std::vector<float> squares_, bends_;  ///< nu^2 and l along one axis, in the transform's order
};

}  // namespace proxtomo::cpu
