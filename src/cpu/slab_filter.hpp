#pragma once

#include "cpu/half_spectra.hpp"
#include "solve/operations.hpp"

namespace proxtomo::cpu {

/// Carries out a FilterSlab, or a MixSteps.
class SlabFilter {
 public:
  SlabFilter(Index size, int threads);
  void operator()(const FilterSlab& slab);
  void operator()(const MixSteps& block) const;

  /// What differs between the lanes of a block of columns: its nu^2 and l, and its mode's Stiffness.
  struct Lanes {
    std::array<float, kFloatsInPoint / 2> square, bend, norm, ramp, lowest, floor, constant, linear,
        quadratic;
  };

 private:
  struct Scratch {
    Buffer line, store;
  };
  [[nodiscard]] Lanes lanes_of(std::span<const Stiffness> modes, Index block) const;
  void mix(const std::vector<const float*>& in, const std::vector<float*>& out,
           const std::vector<float>& matrix, const float* scale) const;
  void filter(const FilterSlab& slab, Range modes, int threads, int first_seat);

  Index size_, period_;
  int threads_;
  HalfSpectra spectra_;
  std::vector<float> squares_, bends_;  ///< nu^2 and l along one axis, in the transform's order
  std::vector<Scratch> scratch_;        ///< of each thread
};

}  // namespace proxtomo::cpu
