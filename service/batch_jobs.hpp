#pragma once

#include <set>

#include "service/job.hpp"
#include "service/slurm_commands.hpp"

namespace proxtomo::service {

/// A server's jobs in Slurm's queue. It knows them by their names, since sbatch may fail to tell a number,
/// and it asks after all of them in one call.
class BatchJobs {
 public:
  explicit BatchJobs(std::string clusters = {}) : clusters_(std::move(clusters)) {}

  /// Submits the job's script, unless an earlier try has queued it after all. Refuses with Slurm's reason.
  void submit(Job& job);
  /// True as well while the controller does not answer.
  bool is_running(Job& job);
  /// Says whether Slurm has accepted it.
  [[nodiscard]] bool cancel(const Job& job) const;

 private:
  void ask();
  /// Those of the job's name that have not ended, the oldest first.
  [[nodiscard]] std::vector<std::string> live_numbers(const Job& job) const;

  std::string clusters_;
  std::optional<std::vector<SlurmJob>> listed_;
  double ask_at_ = 0;
  std::set<std::string> in_doubt_;  ///< the names for which sbatch has failed
  std::set<std::string> surplus_;   ///< the numbers of second jobs of one name, which we have cancelled
};

}  // namespace proxtomo::service
