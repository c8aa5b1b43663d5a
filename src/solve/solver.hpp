#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// A method that takes started slices to their end.
using Iteration = std::function<void(Batch&, const Slices&)>;

/// Solves batches of slices on one backend.
class Solver {
 public:
  /// `iteration` replaces the proximal loop, for the methods that only one backend has.
  Solver(Backend& backend, const SolverSettings& settings, Iteration iteration = {});

  /// At most kMostSlices problems. The images are ready to download.
  std::vector<Solution> solve(std::vector<Problem> problems, const Monitor& monitor = {});

 private:
  void allocate(Slice& slice);
  void start(Batch& batch, const Slices& slices);
  void estimate_lipschitz(Batch& batch, const Slices& slices);
  void measure_chords();

  Backend& backend_;
  SolverSettings settings_;
  Iteration iteration_;
  Buffer chords_;  ///< R1: each ray's length inside the image
  double total_chord_ = 0;
};

/// The bytes of a backend's memory that a slice takes while it waits, and while it is solved.
double problem_bytes(const Geometry& geometry, Model model, const SolverSettings& settings);
double slice_bytes(const Geometry& geometry, Model model, const SolverSettings& settings);

}  // namespace proxtomo
