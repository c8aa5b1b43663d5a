#pragma once

#include "mpi/interrupt.hpp"
#include "mpi/world.hpp"
#include "pipeline/engine.hpp"

namespace proxtomo::mpi {

/// One rank's part in finishing some slices.
struct Farm {
  std::vector<Index> slices;  ///< master: those to do
  Index total = 0;            ///< master: those in the volume
  BatchShape shape;
  /// Runs on a thread that may outlive the job when it is cancelled, so it must own what it uses.
  std::function<Compute(const std::vector<Index>&, const Monitor&)> load;
  const Volume* volume = nullptr;  ///< null on a rank that sends its images to the master
  double stall_seconds = kInfinity;
  Interrupt interrupt{kInfinity};
  std::function<void()> on_slice = [] {};  ///< master: after each has been recorded
  std::function<void()> sync = [] {};      ///< after this rank's last write
};

/// What the master learnt.
struct Outcome {
  Failure failure;
  Failure lost_write;  ///< which spoils even a job that has done all its slices
  std::vector<RankTimes> times;
  std::vector<int> silent;  ///< ranks that never said goodbye; no collective call can end
  double busy_seconds = 0;  ///< that the master spent on messages
  Index batches = 0;
};

/// Every rank calls this. Rank 0 hands out batches and also works on them.
Outcome run_farm(World& world, const Farm& farm);

}  // namespace proxtomo::mpi
