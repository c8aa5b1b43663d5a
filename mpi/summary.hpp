#pragma once

#include "mpi/placement.hpp"
#include "pipeline/engine.hpp"

/// The words before and after a job.
namespace proxtomo::mpi {

/// "mfpgm, poisson, ...: 2 slices of 640 x 640 from 181 views".
std::string describe_plan(const Plan& plan);
/// Empty if each has a slab.
std::string describe_idle_ranks(const Plan& plan, int ranks, int threads);

/// What `--dry-run` prints.
std::string describe_costs(const Scan& scan, const Plan& plan, const Placement& placement, BatchShape shape,
                           int ranks, const VolumeHeader& header);

/// Why the slices stopped, what they cost and how many pixels were masked.
std::vector<std::string> describe_result(const Volume& volume);

/// The seconds of a rank's stages before its slices.
struct StartTimes {
  double opening = 0, surveying = 0, tuning = 0, setting_up = 0;
};
/// Where rank 0's time went, in two lines.
std::array<std::string, 2> describe_times(const StartTimes& start, const Engine& engine,
                                          const RankTimes& slices);

}  // namespace proxtomo::mpi
