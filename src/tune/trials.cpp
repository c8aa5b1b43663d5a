#include "tune/trials.hpp"

namespace proxtomo {

Trials::Trials(const std::shared_ptr<Backend>& backend, std::vector<Sinogram> slices, Range scored,
               const SolverSettings& settings, const Noise& noise, bool clips, Monitor monitor)
    : clips_(clips), monitor_(std::move(monitor)) {
  const std::vector<std::vector<Index>> sets = choose_folds(backend->geometry().angles);
  folds_.reserve(sets.size());
  for (size_t i = 0; i + 1 < sets.size(); ++i)
    folds_.emplace_back(backend, slices, sets[i], scored, settings);
  folds_.emplace_back(backend, std::move(slices), sets.back(), scored, settings);
  noise_ = held_to(noise, predictions_of_fbp(folds_), backend->geometry().size > kWidestSmall);
}

Outcome Trials::run(const SolverSettings& settings, const std::vector<Polish>& polishes,
                    const Outcome& start) const {
  const Solution none;
  // The hyperbolic prior's bound is a penalty, and the volume loses what negative values that leaves. A trial
  // must get no credit for them.
  const auto* smooth = std::get_if<Hyperbolic>(&settings.prior);
  const bool is_clipped = clips_ && smooth != nullptr && smooth->nonnegative;
  Outcome outcome;

  for (size_t i = 0; i < folds_.size(); ++i) {
    outcome.solutions.push_back(
        folds_[i].solve(settings, start.solutions.empty() ? none : start.solutions[i], monitor_));
    outcome.predictions.add(folds_[i].predictions(outcome.solutions.back(), is_clipped));
  }
  outcome.score = rescored(outcome, polishes);
  return outcome;
}

}  // namespace proxtomo
