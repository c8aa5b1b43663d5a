#pragma once

#include "service/process.hpp"

/// Slurm's commands take options from the environment too, where an outer job or a user's profile has left
/// them. So all are started from here, with only those variables that are meant.
namespace proxtomo::service {

/// An srun for all of this allocation, which takes its shape from the variables; or for a part, which must
/// not.
enum class Step { whole, part };
Inheritance inheritance_of(Step step);

/// Runs squeue, scontrol or another command that only talks to the controller. It fails if the program is
/// missing.
Finished ask_slurm(const Words& words, double seconds = 30);

/// Slurm's number, with ";CLUSTER" after it if the job went to a cluster by name.
inline std::string number_in(const std::string& id) { return id.substr(0, id.find(';')); }
inline std::string cluster_in(const std::string& id) {
  return id.substr(std::min(id.size(), number_in(id).size() + 1));
}
/// Where a script's job may go, with commas between; empty for the local cluster.
std::string clusters_of(const std::string& script);

struct SlurmJob {
  std::string state;  ///< Slurm's word; empty if it has forgotten the job
  int exit_status = 0;
  double seconds_left = kInfinity, time_limit = kInfinity;
  std::string number = {}, name = {}, script = {};  ///< only in a list

  [[nodiscard]] bool has_ended() const;
};
/// These two give nothing if the controller does not answer.
std::optional<SlurmJob> slurm_job(const std::string& id);
std::optional<std::vector<SlurmJob>> our_slurm_jobs(const std::string& clusters);

/// Says whether Slurm has accepted it. `which` is a number, or "--name=NAME".
bool cancel_slurm_job(const std::string& which, const std::string& clusters);

/// Gives the job's id. Refuses with Slurm's reason, though after a time-out the job may be queued all the
/// same.
std::string call_sbatch(const Path& script, const Words& options = {});
/// As that, but it looks for the job if sbatch gives no id.
std::string submit_script(const Path& script);
/// Until the job has ended, through any requeues.
SlurmJob wait_for_job(const std::string& id);

}  // namespace proxtomo::service
