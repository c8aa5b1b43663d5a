#pragma once

#include "run/engine.hpp"
#include "run/protocol.hpp"
#include "run/schedule.hpp"

namespace proxtomo {

/// One rank's part in finishing some slices.
struct Farm {
  std::vector<Index> slices;  ///< master: those to do
  Index total = 0;            ///< master: those in the volume
  BatchShape shape;
  int threads = 1;  ///< that fetch finished slices and take their checksums
  /// Runs on a thread that may outlive the job when it is cancelled, so it must own what it uses.
  std::function<Compute(const Task&, const Monitor&)> load;
  /// Gives the slice's evidence. Empty on a rank that sends its images to the master.
  std::function<std::uint32_t(Index slice, std::span<const float> image)> write;
  std::function<void(const Done&)> record;  ///< master
  std::function<void()> sync = [] {};       ///< after this rank's last write
  StepLayout layout = {};
  double stall_seconds = kInfinity;
  double hang_seconds = kInfinity;      ///< master: as in Patience
  double expected_seconds = kInfinity;  ///< master: for the progress, until it has a pace of its own
  std::function<void(double seconds_left)> on_progress = [](double) {};  ///< master
};

/// What the master learnt.
struct Harvest {
  Failure failure;
  Failure lost_write;  ///< which spoils even a job that has done all its slices
  std::vector<RankTimes> times;
  std::vector<int> silent;  ///< ranks that never said goodbye; no collective call can end
  double busy_seconds = 0;  ///< that the master spent on messages
  Index batches = 0;
};

/// Every rank calls this. Rank 0 hands out batches and also works on them.
Harvest run_farm(World& world, const Farm& farm);

}  // namespace proxtomo
