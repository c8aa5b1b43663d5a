#pragma once

#include "mpi/interrupt.hpp"
#include "mpi/world.hpp"
#include "pipeline/engine.hpp"

namespace proxtomo::mpi {

/// Changes when any of the files' sizes or times does.
std::int64_t input_stamp(const Scan& scan);

/// The job that made a volume.
Arguments stored_job(const Volume& volume);

/// Gives a job the settings that another's search chose, wherever it leaves them open.
void take_over_choices(const Arguments& stored, Arguments& job);
/// Those, and all else that the volume's first run found: other backends or another release might not find
/// the same.
void take_over_findings(const Volume& volume, Arguments& job);

/// Refuses unless the volume was begun with this plan, on a scan with this fingerprint.
void require_same_job(const Volume& volume, const Plan& plan, std::int64_t fingerprint);

/// Marks as undone those slices of these ranks that do not read back, and counts them.
Index drop_torn_slices(const Volume& volume, const std::vector<int>& ranks);

/// Collective. Refuses a volume that was made from other input or settings, marks its torn slices
/// as not done, and gives the master the slices that are left.
std::vector<Index> slices_to_resume(const World& world, const Path& output, const Scan& scan,
                                    const Plan& plan, const VolumeHeader& wanted, const Interrupt& interrupt);

}  // namespace proxtomo::mpi
