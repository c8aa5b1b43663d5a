#pragma once

#include "solve/problem.hpp"
#include "solve/result.hpp"

namespace proxtomo {

/// When the steps of a block were taken.
struct BlockTimes {
  struct Taken {
    double middle = 0, duration = 1;
    Index views = 0;  ///< without any that only fill the geometry
  };
  std::vector<Taken> steps;
  std::vector<double> closeness;  ///< for each pair: the usual time between two steps, over theirs
};

/// A sample goes on changing while a step is taken, which draws arcs and streaks. With its rate x' from the
/// steps on either side, a view that was taken a time t after its step's middle has t R x' too much.
/// This takes that off the `slices`, and gives it as sinograms.
Arrays undo_change_within_steps(Backend& backend, const Arrays& block, const BlockTimes& times,
                                std::vector<SliceData>& slices, int threads);

}  // namespace proxtomo
