#pragma once

#include "solve/prior.hpp"

/// The sum over a slab's voxels of
///   strength edge^2 (sqrt(1 + u^2 / edge^2) - 1)  +  strength (curvature l)^2 / 2  +  bound min(x, 0)^2 / 2,
/// where u^2 = dx^2 + dy^2 + z_share dz^2 and l = dxx + dyy + z_share dzz. The d are forward and second
/// differences, with none past the slab's border.
///
/// The first term is quadratic below `edge`, and grows as TV does above it. The second keeps slopes from
/// breaking into steps. It is outside the root, where it halves the passes and does as well on real samples.
/// The third stands in for a bound at zero, which has no cheap prox in a Metric.
namespace proxtomo {

struct HyperbolicTerms {
  float strength, inverse_edge_squared, z_share, bound;
  float bending;  ///< strength curvature^2
  /// As in SmoothPrior::confine_to. A kernel may ignore it.
  float support = std::numeric_limits<float>::infinity();
};

/// Adds one slice's part of the gradient to `total`.
struct HyperbolicGradient {
  /// The slices from two below to two above. Where the slab has ended, its last one repeats.
  std::array<const float*, 5> around;
  float* total;
};

/// One slice of two slabs, each between the slices below and above it.
struct HyperbolicPair {
  std::array<const float*, 3> z, y;
};

struct HyperbolicSums {
  double first_term = 0, other_terms = 0;  ///< at z
  double squares = 0;                      ///< of u at z
  double distance = 0;

  constexpr HyperbolicSums operator+(const HyperbolicSums& other) const {
    return {first_term + other.first_term, other_terms + other.other_terms, squares + other.squares,
            distance + other.distance};
  }
};

/// With a and b for the differences at z and y, and n and m for their roots, nothing cancels in these forms:
///   edge^2 (n - 1) = a^2 / (n + 1),  and its distance is (|a - b|^2 - ((a - b).(a + b) / (edge (n + m)))^2)
///   / (2 m).
class HyperbolicKernels {
 public:
  /// The batch is whole slabs, each in order.
  virtual void add_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch) = 0;
  virtual std::vector<HyperbolicSums> compare(const HyperbolicTerms& terms,
                                              const Each<HyperbolicPair>& batch) = 0;

 protected:
  ~HyperbolicKernels() = default;
};

HyperbolicTerms terms_of(const Hyperbolic& settings);
std::unique_ptr<SmoothPrior> prior_for(Backend& backend, const Hyperbolic& settings);

}  // namespace proxtomo
