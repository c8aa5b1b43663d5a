#pragma once

#include "solve/prior.hpp"
#include "solve/problem.hpp"

namespace proxtomo {

/// M, a cheap stand-in for the Hessian of a smooth objective on one slab. A method that measures its steps
/// by M is the same method on M^(1/2) x, where all frequencies converge at about one rate.
///
/// M^-1 = S F S. F is a filter that undoes R'WR and the prior's stiffness in the bulk of the sample. The
/// image S damps the steps where rays are brighter, and is zero outside the support.
class Metric {
 public:
  Metric(Backend& backend, const Problem& problem, SmoothPrior& prior, const SolverSettings& settings);

  /// Takes the prior's tautness on a slab; at first it is that of a flat one.
  void fit_to(double tautness, Index slices);
  /// out = M^-1 in
  void solve(const Arrays& in, const Arrays& out) const;
  /// Turns a filtered back projection into about the minimiser for a quadratic prior of that stiffness.
  void smooth(const Arrays& in, const Arrays& out) const;
  /// About the sum of the voxels' variances at the solution: the trace of the inverse Hessian.
  [[nodiscard]] double noise_energy() const { return noise_energy_; }
  /// About the largest eigenvalue of the data's part of M.
  [[nodiscard]] double largest() const { return data_.ramp / data_.lowest; }

 private:
  /// What multiplies the prior's tautness, in the steps and in the first smoothing.
  struct Caution {
    double of_steps, of_start;
  };
  static Caution caution_for(const Problem& problem, const SolverSettings& settings,
                             const Geometry& geometry);

  [[nodiscard]] std::vector<Stiffness> stiffness(Index images, double tautness) const;
  /// Also along time, where the backend has several steps.
  void filter(const FilterSlab& block) const;

  Backend* backend_ = nullptr;
  SmoothPrior* prior_ = nullptr;
  Caution caution_;
  Buffer scale_;
  Stiffness data_;

  double tautness_ = 1, moving_pixels_ = 0, noise_energy_ = kInfinity;
};

/// Each view's curvature as its means over a few runs of columns, which is all that a Metric needs.
std::vector<float> coarsen_curvature(const Geometry& geometry, const Sinogram& sinogram);

}  // namespace proxtomo
