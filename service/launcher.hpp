#pragma once

#include "service/batch_jobs.hpp"
#include "service/settings.hpp"

namespace proxtomo::service {

/// Turns a job into a command, sized to its scan. A *slot* is a core here, a place in mpirun's list of hosts,
/// or a CPU or GPU of the allocation.
class Launcher {
 public:
  /// `find_plugin` gives the word for `srun --mpi=`.
  Launcher(const Settings& settings, const std::function<std::string()>& find_plugin);

  [[nodiscard]] std::string description() const;
  /// Whether it is for the server to end a run that shows no sign of life.
  [[nodiscard]] bool needs_watching() const { return kind_ != Kind::sbatch; }

  /// The run that a job would get beside those that are `running`, with `waiting` others behind it. Nothing
  /// if it must wait for room.
  [[nodiscard]] std::optional<Run> allot(const Job& job, const std::vector<Job*>& running,
                                         Index waiting) const;
  /// Starts the job's run. If it refuses, a run through sbatch may yet have been queued.
  void start(Job& job, Arguments options);
  /// Also of a run that an earlier server started.
  bool is_running(Job& job);
  /// Asks the run to stop, or with `by_force` ends it. It does not wait. False if Slurm has not taken the
  /// request.
  bool stop(Job& job, bool by_force) const;

 private:
  enum class Kind { local, mpirun, srun, sbatch };

  void count_allocation();
  [[nodiscard]] Words launch_words(const Job& job, Arguments& options) const;
  void submit(Job& job, const Arguments& options);

  const Settings& settings_;
  Kind kind_ = Kind::local;
  std::vector<std::string> hosts_;  ///< of each slot
  Index most_jobs_ = 1;
  std::optional<double> threads_;  ///< of each rank, and so of each slot, if they are fixed
  Index node_cpus_ = 1;
  bool has_gpus_ = false;
  std::string plugin_;
  BatchJobs batch_jobs_;
};

}  // namespace proxtomo::service
