#pragma once

#include "tune/score.hpp"

namespace proxtomo {

/// A solve of each fold, and their Score together.
struct Outcome {
  std::vector<Solution> solutions;
  Predictions predictions;
  Score score;
};

/// The folds of one slab.
class Trials {
 public:
  /// There must be views enough for a fold. The first four arguments are as for Fold. If it `clips`, a trial
  /// with the bound at zero is scored without its negative values.
  Trials(const std::shared_ptr<Backend>& backend, std::vector<Sinogram> slices, Range scored,
         const SolverSettings& settings, const Noise& noise, bool clips, Monitor monitor);

  /// Goes on from the images of `start`, if it has any. It takes the best of the `polishes`.
  [[nodiscard]] Outcome run(const SolverSettings& settings, const std::vector<Polish>& polishes,
                            const Outcome& start) const;

  [[nodiscard]] Score rescored(const Outcome& outcome, const std::vector<Polish>& polishes) const {
    return score_of(outcome.predictions, folds_[0].geometry(), noise_, polishes);
  }

  [[nodiscard]] const std::vector<Fold>& folds() const { return folds_; }

 private:
  std::vector<Fold> folds_;
  Noise noise_;
  bool clips_;
  Monitor monitor_;
};

}  // namespace proxtomo
