#pragma once

#include "run/run.hpp"

/// The words before and after a job.
namespace proxtomo::cli {

/// Collective. Says what was found, and what the ranks will do.
void announce(const World& world, const SettledJob& job);
/// What `--dry-run` prints.
std::string describe_costs(const SettledJob& job, int ranks);

/// Why the slices stopped, what they cost and how many pixels were masked.
Notes describe_result(const Volume& volume);
/// That, and where rank 0's time went.
void show_result(const Volume& volume, const StageTimes& times);

}  // namespace proxtomo::cli
