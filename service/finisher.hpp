#pragma once

#include "service/queue.hpp"
#include "service/settings.hpp"

namespace proxtomo::service {

/// Starts one of this program's commands beside the server, as the job's helper.
void start_helper(Job& job, Words words);
/// Whether the job's helper has ended, or there is none.
bool helper_has_ended(Job& job);

/// What follows a job's last run: its volume takes its place, and the report and the exports are made.
class Finisher {
 public:
  /// Refuses an export that there is not.
  Finisher(Queue& queue, const Settings& settings);

  /// `is_unchanged` is asked before a volume is published.
  void tend(const std::function<bool(Job&)>& is_unchanged);

 private:
  /// The command for each thing to make.
  [[nodiscard]] std::vector<Words> steps_of(const Job& job) const;
  void finish(Job& job, const std::function<bool(Job&)>& is_unchanged);

  Queue& queue_;
  const Settings& settings_;
  std::vector<std::string> exports_;
  std::set<Path> own_helpers_;  ///< the jobs whose helpers this server has started
};

}  // namespace proxtomo::service
