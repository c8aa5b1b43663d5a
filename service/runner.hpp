#pragma once

#include "service/launcher.hpp"
#include "service/queue.hpp"
#include "service/run_watch.hpp"

namespace proxtomo::service {

/// Takes jobs from `queued` through their runs to `finishing`, by the rule of retry.hpp.
class Runner {
 public:
  Runner(Queue& queue, const Settings& settings, Launcher& launcher)
      : queue_(queue), settings_(settings), launcher_(launcher) {}

  /// Follows the runs, also those that an earlier server started, and those of jobs that have been called
  /// off.
  void tend();
  /// Starts runs, in order, while there is room. `is_unchanged` is asked just before each.
  void start_runs(const std::function<bool(Job&)>& is_unchanged);
  /// Stops the job's run, if it has one. Its slots stay taken until the run has gone. False if
  /// Slurm has not taken the request, which is then made again until it has.
  bool call_off(Job& job);
  /// For a server that ends: stops the runs that need it, and waits a while for them. They resume with the
  /// next.
  void stop_all();

  /// Why no job can start, if that is a full disk.
  [[nodiscard]] std::string pause() const;
  [[nodiscard]] bool has_runs_to_stop() const { return !leaving_.empty(); }

 private:
  struct Leaving {
    Job job;
    double since;
    double asked_at = 0;
    bool has_heard = false;  ///< the launcher has taken the request to stop
  };

  bool has_left(Leaving& leaving);
  void follow(Job& job);
  void judge(Job& job, const std::optional<Failure>& verdict);
  /// False if something has come in the way of its volume.
  static bool choose_target(Job& job, const Arguments& options);
  void start(Job& job, Run run);
  void wait_for_room(Job& job, const std::string& why);

  Queue& queue_;
  const Settings& settings_;
  Launcher& launcher_;
  std::map<Path, RunWatch> watches_;
  std::map<Path, Leaving> leaving_;
  int refusals_ = 0;  ///< by the launcher, in a row
  double start_at_ = 0;
};

}  // namespace proxtomo::service
