#pragma once

#include "solve/within_steps.hpp"
#include "tune/tuning.hpp"

namespace proxtomo {

/// A thin slab through some steps of a series. Its slices are [step][slice].
struct TuningBlock {
  TuningSlab slab;
  std::vector<std::vector<double>> angles;  ///< of each step

  std::vector<Index> first_views;  ///< of each step, in the scan
  BlockTimes times;
};

/// The steps that `tune_ties` wants, with `kTiedTuningSlices` each.
Index tuning_steps(const Geometry& geometry);
inline constexpr Index kTiedTuningSlices = 4;

/// About how many passes over its block that takes.
double usual_tied_passes(const Geometry& geometry, Index members);

struct TiedTuning {
  SlabTuning found;
  /// The prior in space is then left for `tune` to choose on one step.
  bool is_weak = false;

  auto fields() { return std::tie(found, is_weak); }
};

/// Chooses the tie and the prior in space together. It depends on neither the threads nor the crew.
TiedTuning tune_ties(TuningBlock block, const TuningRequest& request, const TimeRequest& time,
                     Backend& backend, const Crew& crew, const Monitor& monitor, int threads);

}  // namespace proxtomo
