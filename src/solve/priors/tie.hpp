#pragma once

#include "solve/prior.hpp"

namespace proxtomo {

/// The sum of strength held u^2 / 2 over the voxels of each step but the last, where
///   u = x' - x + flow . slope((x + x') / 2)
/// is what changes on the way to the next step x', other than by the flow. Slopes are central differences,
/// and one-sided at the slab's ends.
struct Ties {
  double strength = 0;
  Arrays held;            ///< [pair of steps][slice]: about 1, and near 0 where the sample changes
  double usual_held = 1;  ///< their mean
  /// [pair][axis], the same in all slices: voxels a step along the slices, rows and columns. It is zero on
  /// the image's two outermost rows and columns. Empty for a sample that stays in place.
  Arrays flow = {};
};

/// One slice of two steps in a row.
struct TiedSlice {
  std::array<const float*, 3> early, late;  ///< each between the slices below and above it
  float axial;                              ///< 1 over the distance between those two
  std::array<const float*, 3> flow;         ///< null without one
};

/// out = scale held u
struct TieForce {
  TiedSlice slice;
  float scale;
  const float* held;  ///< null for 1
  float* out;
};

/// Adds the transpose of u, for the pairs that a slice is the later and the earlier step of.
struct TieGradient {
  struct Pair {
    std::array<const float*, 3> forces;  ///< between those of the slices below and above. Null at an end
    std::array<const float*, 3> flow;
  };
  std::array<Pair, 2> pairs;
  std::array<float, 3> axial;  ///< this slice's factor in the slopes of those three
  float* total;
};

struct TiePair {
  TiedSlice z, y;
  const float* held;
};

struct TieSums {
  double squares = 0, distance = 0;  ///< held u^2, of z and of z - y

  constexpr TieSums operator+(const TieSums& other) const {
    return {squares + other.squares, distance + other.distance};
  }
};

class TieKernels {
 public:
  virtual void forces(const Each<TieForce>& batch) = 0;
  virtual void add_gradients(const Each<TieGradient>& batch) = 0;
  virtual std::vector<TieSums> compare(const Each<TiePair>& batch) = 0;

 protected:
  ~TieKernels() = default;
};

/// Of a block that has `slices` in each step.
TiedSlice tied_slice(const Arrays& block, const Arrays& flow, Index slices, Index pair, Index slice);

/// The prior of each step, with the ties between them. They must outlive it.
std::unique_ptr<SmoothPrior> with_ties(Backend& backend, std::unique_ptr<SmoothPrior> in_space,
                                       const Ties& ties);

}  // namespace proxtomo
