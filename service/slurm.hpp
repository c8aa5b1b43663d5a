#pragma once

#include "base/failure.hpp"
#include "service/slurm_commands.hpp"

/// How Slurm is set up here, and the forms of its values.
namespace proxtomo::service {

/// What `srun --mpi=` should be given here, for the MPI that describes itself as `library`: the site's
/// default if that MPI can use it, or else the best that srun offers. Refuses if it offers none.
std::string mpi_plugin(const std::string& library);
/// What to do where srun has started tasks that could not join one another.
std::string cure_for_lone_tasks(const std::string& library);

/// Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. Infinite for no limit, and NaN for anything else.
double slurm_seconds(const std::string& time);
/// How long before its time limit a job is to stop.
inline double stopping_seconds(double limit) { return std::clamp(limit / 10, 10.0, 120.0); }

/// Empty if it is not on the PATH.
Path place_of_sbatch();
/// Whether this host belongs to a cluster, even one whose controller is down.
bool is_in_a_cluster();
/// From the form of SLURM_JOB_CPUS_PER_NODE, as in "32(x3),16"; empty for null.
std::vector<Index> cpus_by_node(const char* list);

}  // namespace proxtomo::service
