#pragma once

#include <deque>

#include "service/runner.hpp"
#include "service/watcher.hpp"

namespace proxtomo::service {

/// Finds new jobs, and notices when a job's scan or settings change. It spends about a hundredth of its time
/// on that, however many scans there are, and most on those that came last.
class Intake {
 public:
  Intake(Queue& queue, const Settings& settings, Runner& runner);

  /// With `at_once`, it looks for new jobs even if it has only just done so.
  void tend(bool at_once);
  /// To be asked just before a job's options are read, so that they are those of the text that it records.
  /// If not, a job that is not at work begins anew, or is gone with its file: `job` must not be used again.
  bool has_same_job_file(Job& job);
  /// The same for a job that is not at work, and whether its scan and settings are as they were. If they are
  /// not, it goes back to its arrival.
  bool is_unchanged(Job& job);
  /// As `Watcher::confirms`. What a job file names is always a scan.
  [[nodiscard]] bool is_a_scan(const Job& job) const {
    return !job.is_watched || !watcher_ || watcher_->confirms(job.input);
  }
  /// Stops all work on the job. False as for `Runner::call_off`.
  bool call_off(Job& job);
  /// Leaves the job with what it has made, and begins a new one for the scan that now has its input's name.
  void begin_anew(Job& job);

  /// Why no scan can be found, if that is so.
  [[nodiscard]] std::string pause() const;
  [[nodiscard]] const std::optional<Watcher>& watcher() const { return watcher_; }

 private:
  void find_job_files();
  void find_scans();
  bool has_same_scan_and_settings(Job& job);
  Job& add_scan(const Found& found, const std::string& name);
  void note_loss(Job& job);
  void check(Job& job);
  void check_some_at_rest();

  Queue& queue_;
  const Settings& settings_;
  Runner& runner_;
  std::optional<Watcher> watcher_;
  std::int64_t listed_time_ = 0;
  double listed_at_ = 0, sweep_at_ = 0, round_at_ = 0;
  std::string cursor_;
  std::deque<Path> latest_;
};

}  // namespace proxtomo::service
