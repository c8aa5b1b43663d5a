#pragma once

#include "solve/priors/tie.hpp"
#include "solve/solver.hpp"
#include "solve/within_steps.hpp"

namespace proxtomo {

/// What a pilot image settles for the next run of the solver.
struct Pilot {
  Ties ties;
  std::vector<SliceData> slices;
  Arrays excesses = {};  ///< that were taken off those, if any
};

/// Solves a block of [step][slice] whose steps are tied, on a backend that has taken them.
///
/// With a fixed Pilot the problem is convex, and the usual Solver keeps its guarantee.
class TiedBlock {
 public:
  TiedBlock(Backend& backend, Problem problem, BlockTimes times, int threads)
      : backend_(backend), slices_(std::move(problem.slices)), times_(std::move(times)), threads_(threads) {}

  /// The three below, as often as the views call for.
  [[nodiscard]] Solution solve(const SolverSettings& settings, const Monitor& monitor);

  /// An FBP that is smoothed in space and time, and where views are few some passes with nothing loosened.
  [[nodiscard]] Solution start(SolverSettings settings, const Monitor& monitor) const;
  /// Gives each step back what its own views say, and frees the voxels that then change by more than is
  /// usual. The `image` keeps that part, for those voxels.
  [[nodiscard]] Pilot loosen(Solution& image, const SolverSettings& settings) const;
  /// The ties take the settings' strength.
  [[nodiscard]] Solution refine(Solution image, Pilot& pilot, const SolverSettings& settings,
                                const Monitor& monitor) const;

  /// What `undo_change_within_steps` would take off the views.
  [[nodiscard]] Arrays excesses_of(const Solution& image) const;

  /// The pixels across for each view of a step, from 1 to 8.
  [[nodiscard]] double sparsity() const;

 private:
  [[nodiscard]] Index height() const { return std::ssize(slices_) / std::ssize(times_.steps); }
  [[nodiscard]] Arrays own_corrections(const Solution& image, const SolverSettings& settings) const;

  Backend& backend_;
  std::vector<SliceData> slices_;
  BlockTimes times_;
  int threads_;
};

}  // namespace proxtomo
