#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// A method that takes started slabs to their end.
using Iteration = std::function<void(Batch&, std::vector<Slab>&)>;

/// Solves batches of slabs on one backend.
class Solver {
 public:
  /// `iteration` replaces the proximal loop, for the methods that only one backend has.
  Solver(Backend& backend, const SolverSettings& settings, Iteration iteration = {});

  /// The slabs share the calls of the backend, and nothing else. Their images are ready to download.
  std::vector<Solution> solve(std::vector<Problem> problems, const Monitor& monitor = {});
  /// With a smooth prior, it goes on from the images, projections and passes of `begun`, if that has any.
  Solution solve(Problem problem, const Monitor& monitor = {}, Solution begun = {});

 private:
  std::vector<Solution> run(std::vector<Problem> problems, Solution begun, const Monitor& monitor);
  void start_from_fbp(Batch& batch, std::vector<Slab>& all);
  void start_smooth(Batch& batch, std::vector<Slab>& slabs);
  void start_rough(Batch& batch, std::vector<Slab>& slabs);
  void start_plainly(Batch& batch, const std::vector<Slab*>& slabs);
  void estimate_lipschitz(Batch& batch, const std::vector<Slab*>& slabs);
  const float* chords();

  Backend& backend_;
  SolverSettings settings_;
  Iteration iteration_;
  Buffer chords_;  ///< R1: each ray's length inside the image
  double total_chord_ = 0;
};

/// Of its images and projections.
Solution copy_of(Backend& backend, const Solution& solution);

/// Filters the images of a slab in place, and leaves those further than `support` from the axis at zero.
void polish_images(Backend& backend, const Arrays& images, const Polish& polish, double support);

}  // namespace proxtomo
